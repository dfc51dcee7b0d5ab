<?xml version="1.0"?>
<package format="3">
  <name>ssv_perception</name>
  <version>0.1.0</version>
  <description>Turns point clouds into tracked, predicted spheres with covariances.</description>
  <maintainer email="maintainers@example.org">SSV maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>ssv_core</exec_depend>
  <exec_depend>ssv_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
