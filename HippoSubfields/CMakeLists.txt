slicerMacroBuildScriptedModule(
  NAME HippoSubfields
  SCRIPTS HippoSubfields.py
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT HippoSubfields.py)
  slicer_add_python_unittest(SCRIPT ${PROJECT_SOURCE_DIR}/Testing/slicer_ui/journeys_in_slicer.py)
endif()
