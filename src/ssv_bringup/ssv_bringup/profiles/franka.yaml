# franka_ros2. Every parameter's default is that driver's, so there is nothing to set.
