# Install what rclpy needs to use our messages on Fast DDS, all inside the Python package.
set(module mod_fusion_s__rosidl_typesupport_c)
set(loaded_by_name
  mod_fusion__rosidl_typesupport_fastrtps_c
  mod_fusion__rosidl_typesupport_introspection_c)
set(libraries
  mod_fusion__rosidl_generator_c
  mod_fusion__rosidl_generator_py
  mod_fusion__rosidl_typesupport_c
  ${loaded_by_name})

# The middleware opens these by name. Being loaded already, they need no LD_LIBRARY_PATH.
target_link_libraries(${module} PRIVATE ${loaded_by_name})
target_link_options(${module} PRIVATE LINKER:--no-as-needed)
set_target_properties(${module} PROPERTIES INSTALL_RPATH "$ORIGIN/msg")
set_target_properties(${libraries} PROPERTIES INSTALL_RPATH "$ORIGIN")

# Parsing headers is most of the compile time, so parse them once for each library.
set_target_properties(
  mod_fusion__rosidl_generator_py mod_fusion__rosidl_typesupport_c ${loaded_by_name}
  PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

install(TARGETS ${module} DESTINATION . COMPONENT wheel)
install(TARGETS ${libraries} DESTINATION msg COMPONENT wheel)
set(generated "${PROJECT_BINARY_DIR}/rosidl_generator_py/mod_fusion")
install(DIRECTORY "${generated}/msg" "${generated}/action"
  DESTINATION . COMPONENT wheel FILES_MATCHING PATTERN "*.py")
