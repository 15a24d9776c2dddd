cmake_minimum_required(VERSION 3.16.3...3.19.7 FATAL_ERROR)

project(HippoSubfields)

# Where the project is published. The Extensions Manager takes its links and pictures from there.
set(HippoSubfields_HOMEPAGE "https://example.org/HippoSubfields" CACHE STRING "The project's page")
set(HippoSubfields_FILES_URL "${HippoSubfields_HOMEPAGE}/raw/main" CACHE STRING "Where its files are served")

set(EXTENSION_HOMEPAGE "${HippoSubfields_HOMEPAGE}")
set(EXTENSION_CATEGORY "Segmentation")
set(EXTENSION_CONTRIBUTORS "The HippoSubfields contributors")
set(EXTENSION_DESCRIPTION "Segments the hippocampal subfields and entorhinal cortex in brain MRI. Research software.")
set(EXTENSION_ICONURL "${HippoSubfields_FILES_URL}/Resources/Icons/HippoSubfields.png")
set(EXTENSION_SCREENSHOTURLS "${HippoSubfields_FILES_URL}/docs/images/views.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(HippoSubfields)

# The macro keeps paths relative to the calling folder, so from here the package and Resources land beside the module.
file(GLOB_RECURSE package_scripts RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS "HippoSubfieldsLib/*.py")
file(GLOB_RECURSE package_resources RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS "Resources/*" "HippoSubfieldsLib/py.typed")
slicerMacroBuildScriptedModule(
  NAME HippoSubfieldsLib
  SCRIPTS ${package_scripts}
  RESOURCES ${package_resources}
  )

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
