# ROS looks for Python ten times in each package, and CMake starts it several times for each.
if(NOT TARGET Python3::Interpreter OR NOT Python3_FIND_COMPONENTS STREQUAL "Interpreter")
  include(${CMAKE_ROOT}/Modules/FindPython3.cmake)
endif()
