# docker compose -f docker/compose.yaml run --rm sim
# ROBOT_IP=... CELL=folder docker compose -f docker/compose.yaml run --rm hardware
name: ssv

x-common: &common
  image: ssv:jazzy
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  stop_signal: SIGINT

services:
  sim:
    <<: *common
    command: [ssv, demo]
    network_mode: none  # A simulation can never reach a robot.
    shm_size: 1gb  # Each process maps 64 MB for clouds, which is all that Docker gives by default.
    volumes: ["kernels:/var/cache/ssv"]

  hardware:
    <<: *common
    profiles: [hardware]
    # Without an address the launch file would start the simulation, so insist on one.
    command:
      - bash
      - -c
      - >-
        exec ros2 launch ssv_bringup fr3_dynamic.launch.py
        robot_ip:=$${ROBOT_IP:?set ROBOT_IP} params_file:=/cell/ssv.yaml
    network_mode: host
    ipc: host  # the host's /dev/shm, shared with a camera driver outside the container
    cap_add: [SYS_NICE]  # ros2_control's 1 kHz loop runs at real-time priority.
    ulimits: {memlock: -1, rtprio: 99}
    environment:
      FASTRTPS_DEFAULT_PROFILES_FILE: /opt/ssv/src/ssv_bringup/config/fastdds_clouds.xml
      ROBOT_IP: ${ROBOT_IP:-}
      ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
      SSV_USER: ${SSV_USER:-}  # whom as-operator runs SSV as; by default the owner of CELL
    volumes: ["kernels:/var/cache/ssv", "${CELL:-../src/ssv_bringup/config}:/cell:ro"]

volumes:
  kernels:
