# What ROS uses of CMake's own module, from the values that set-up passes. ROS looks for Python ten
# times in each package, and CMake would start it several times for each.
set(Python3_FOUND TRUE)

if(NOT TARGET Python3::Interpreter)
  add_executable(Python3::Interpreter IMPORTED GLOBAL)
  set_target_properties(Python3::Interpreter PROPERTIES IMPORTED_LOCATION "${Python3_EXECUTABLE}")
endif()

function(python3_add_library name)
  add_library(${name} ${ARGN})
  set_target_properties(${name} PROPERTIES PREFIX "")
  target_include_directories(${name} SYSTEM PRIVATE ${Python3_INCLUDE_DIRS})
endfunction()
