slicerMacroBuildScriptedModule(
  NAME HippoSubfields
  SCRIPTS HippoSubfields.py
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT HippoSubfields.py)
endif()
