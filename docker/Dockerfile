# SSV on an ordinary ROS 2 Jazzy, with the real MoveIt and Franka packages.
# From the checkout's root: docker compose -f docker/compose.yaml build
FROM ros:jazzy-ros-base-noble
SHELL ["/bin/bash", "-c"]
ARG DEBIAN_FRONTEND=noninteractive

# Franka's driver is not in the ROS index. Build its bring-up, and what that needs, from source,
# with the patch to ros2_control that Franka's own image applies.
WORKDIR /opt/franka
COPY docker/franka.repos .
RUN mkdir src && vcs import --recursive --shallow --input franka.repos src \
    && git -C src/ros2_control apply ../franka_ros2/patches/manage_overruns.patch
# Only the bring-up's tests need franka_gazebo_bringup, but colcon and rosdep would follow it into
# Gazebo, and to olv_module_descriptions, which no rosdep key provides.
ARG PACKAGES="franka_bringup franka_gripper joint_trajectory_controller ros2controlcli"
RUN source /opt/ros/jazzy/setup.bash \
    && SELECTION="--packages-up-to $PACKAGES --packages-ignore franka_gazebo_bringup" \
    && apt-get update && rosdep update --rosdistro jazzy \
    && rosdep install -y --ignore-src --skip-keys franka_gazebo_bringup \
        --from-paths $(colcon list --paths-only $SELECTION) \
    && colcon build $SELECTION \
        --cmake-args -DCMAKE_BUILD_TYPE=Release -DBUILD_TESTING=OFF -DBUILD_TESTS=OFF \
    && rm -rf build log /var/lib/apt/lists/*

# What comes from PyPI goes into a virtual environment over Ubuntu's packages. The nodes start in
# the Python that ran colcon. cyipopt links Ubuntu's IPOPT.
COPY docker/requirements.txt /opt/ssv/
RUN apt-get update && apt-get install -y --no-install-recommends \
        coinor-libipopt-dev libblas-dev liblapack-dev pkg-config python3-dev python3-venv \
    && python3 -m venv --system-site-packages /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --requirement /opt/ssv/requirements.txt \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/ssv
COPY src src
RUN source /opt/franka/install/setup.bash && apt-get update \
    && rosdep install -y --ignore-src --from-paths src --skip-keys \
        "python3-numba python3-rosbags-pip python3-trimesh-pip" \
    && /opt/venv/bin/python -m colcon build \
    && ln -s /opt/ssv/install/ssv_bringup/lib/ssv_bringup/ssv /usr/local/bin/ssv \
    && rm -rf build log /var/lib/apt/lists/*

# Kernels are compiled for the processor that runs them, so they are kept in a volume.
ENV NUMBA_CACHE_DIR=/var/cache/ssv
RUN mkdir --mode 1777 $NUMBA_CACHE_DIR
COPY docker/as-operator /usr/local/bin/
ENTRYPOINT ["as-operator", "/cell", \
    "/bin/bash", "-c", "source /opt/ssv/install/setup.bash && exec \"$@\"", "--"]
CMD ["ssv", "demo"]
