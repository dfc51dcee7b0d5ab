# Compiles each generated library as one file, so that ROS's headers are parsed once.
# The sources of some libraries clash with each other, and stay apart.
function(ssv_unify_targets)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  list(FILTER targets EXCLUDE REGEX "(generator_c|introspection_cpp)$")
  set_target_properties(${targets} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
  cmake_language(DEFER CALL ssv_unify_targets)
endif()
