# Included into each interface package by set-up. It changes how long the build takes, and no more.

if(CMAKE_VERSION VERSION_LESS 3.20)
  return()
endif()

list(PREPEND CMAKE_MODULE_PATH "${CMAKE_CURRENT_LIST_DIR}")  # for FindPython3.cmake
set_property(GLOBAL PROPERTY RULE_LAUNCH_CUSTOM
  "\"${Python3_EXECUTABLE}\" -P \"${CMAKE_CURRENT_LIST_DIR}/../generators.py\"")

# ament's own is a loop in CMake's language, which each generator runs for every type that it sees.
find_package(ament_cmake_core REQUIRED)
function(normalize_path result path)
  cmake_path(SET normal NORMALIZE "${path}")
  string(REGEX REPLACE "(.)/$" "\\1" normal "${normal}")
  set(${result} "${normal}" PARENT_SCOPE)
endfunction()

# Compiles each generated library as one file, so that ROS's headers are parsed once.
function(ssv_unify_targets)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  set_target_properties(${targets} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  # The types' descriptions clash with each other, and stay apart.
  get_target_property(sources ${PROJECT_NAME}__rosidl_generator_c SOURCES)
  list(FILTER sources INCLUDE REGEX "__description.c$")
  set_source_files_properties(${sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()

cmake_language(DEFER CALL ssv_unify_targets)
