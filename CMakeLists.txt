cmake_minimum_required(VERSION 3.20)
project(mod_fusion C CXX)

option(MOD_FUSION_WHEEL "Build only the Python messages, for pip (see tools/messages.py)" OFF)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(action_msgs REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)

# ROS wheels name include folders of the machine that built them, which CMake rejects.
foreach(package action_msgs builtin_interfaces service_msgs std_msgs unique_identifier_msgs)
  set(target ${package}::${package}__rosidl_generator_py)
  if(TARGET ${target})
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        set_property(TARGET ${target} APPEND PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${folder}")
      endif()
    endforeach()
  endif()
endforeach()

if(MOD_FUSION_WHEEL)
  # The C++ generators take most of the time, and rclpy uses nothing of theirs.
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg action/*.action)
rosidl_generate_interfaces(mod_fusion ${messages} DEPENDENCIES builtin_interfaces std_msgs)

if(MOD_FUSION_WHEEL)
  include(cmake/wheel.cmake)
  return()
endif()

# rosidl has installed a Python package of this name, so ament_python_install_package would clash.
# The sources go into the same folder afterwards, and our __init__.py replaces its empty one.
# What `make` generated in the checkout was built for another ROS, and stays out.
install(DIRECTORY mod_fusion/ DESTINATION "${PYTHON_INSTALL_DIR}/mod_fusion"
  PATTERN "*.pyc" EXCLUDE
  PATTERN "*.so" EXCLUDE
  PATTERN "__pycache__" EXCLUDE
  PATTERN "action" EXCLUDE
  PATTERN "msg" EXCLUDE)
install(DIRECTORY config launch DESTINATION share/mod_fusion
  PATTERN "*.pyc" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)

function(install_executable name module destination)
  set(script "${PROJECT_BINARY_DIR}/executables/${name}")
  configure_file(cmake/executable.py.in "${script}" @ONLY)
  install(PROGRAMS "${script}" DESTINATION ${destination})
endfunction()

install_executable(mod-fusion mod_fusion.cli.main bin)
foreach(node vehicle gossip fusion planner dispatch caller city monitor nav2 nav2_town)
  install_executable(${node} mod_fusion.nodes.${node} lib/mod_fusion)
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
