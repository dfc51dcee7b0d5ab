# The wheels have no rclcpp, so nothing could use C++ types, which are half of the build. A stand-in
# exports this file, so that a package that is built on it does not look for its C++ headers.
find_package(rosidl_default_generators REQUIRED)
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^[a-z_]*_cpp:")
