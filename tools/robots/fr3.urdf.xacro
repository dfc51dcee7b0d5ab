<?xml version="1.0"?>
<!--
  The Franka Research 3 with the Franka Hand, reduced to what a planner needs.
  Dimensions, inertias and limits are those that Franka Robotics publishes in franka_description and
  libfranka. The joints' armature, damping and friction are those of MuJoCo Menagerie's FR3.
  `meshes` is a folder with franka_description's collision meshes, link0.stl to link7.stl and hand.stl.
-->
<robot name="fr3" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="mass" params="kg xyz moments products">
    <xacro:property name="i" value="${(moments + ' ' + products).split()}"/>
    <inertial>
      <origin xyz="${xyz}"/>
      <mass value="${kg}"/>
      <inertia ixx="${i[0]}" iyy="${i[1]}" izz="${i[2]}" ixy="${i[3]}" ixz="${i[4]}" iyz="${i[5]}"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="mesh_link" params="name *inertial">
    <link name="fr3_${name}">
      <xacro:insert_block name="inertial"/>
      <collision>
        <geometry><mesh filename="$(arg meshes)/${name}.stl"/></geometry>
      </collision>
    </link>
  </xacro:macro>

  <xacro:macro name="axis" params="n xyz roll lower upper velocity friction *inertial">
    <xacro:mesh_link name="link${n}"><xacro:insert_block name="inertial"/></xacro:mesh_link>
    <joint name="fr3_joint${n}" type="revolute">
      <parent link="fr3_link${n - 1}"/>
      <child link="fr3_link${n}"/>
      <origin xyz="${xyz}" rpy="${radians(roll)} 0 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="${lower}" upper="${upper}" velocity="${velocity}" effort="${87 if n &lt; 5 else 12}"
             acceleration="10" jerk="5000" effort_rate="1000"/>
      <dynamics armature="${0.195 if n &lt; 5 else 0.074}" damping="0.21" friction="${friction}"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="weld" params="name parent child z yaw:=0">
    <joint name="fr3_${name}" type="fixed">
      <parent link="fr3_${parent}"/>
      <child link="fr3_${child}"/>
      <origin xyz="0 0 ${z}" rpy="0 0 ${radians(yaw)}"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="block" params="xyz size roll:=0">
    <collision>
      <origin xyz="${xyz}" rpy="${radians(roll)} 0 0"/>
      <geometry><box size="${size}"/></geometry>
    </collision>
  </xacro:macro>

  <xacro:macro name="finger" params="n side yaw">
    <link name="fr3_${side}finger">
      <xacro:mass kg="0.0291" xyz="0 0.015285 0.021968"
                  moments="8e-06 9e-06 2e-06" products="0 0 -1e-06"/>
      <xacro:block xyz="0 0.0185 0.011" size="0.022 0.015 0.02"/>
      <xacro:block xyz="0 0.0068 0.0022" size="0.022 0.0088 0.0038"/>
      <xacro:block xyz="0 0.0159 0.02835" size="0.0175 0.007 0.0235" roll="30"/>
      <xacro:block xyz="0 0.00758 0.04525" size="0.0175 0.0152 0.0185"/>
    </link>
    <joint name="fr3_finger_joint${n}" type="prismatic">
      <parent link="fr3_hand"/>
      <child link="fr3_${side}finger"/>
      <origin xyz="0 0 0.0584" rpy="0 0 ${radians(yaw)}"/>
      <axis xyz="0 1 0"/>
      <limit lower="0" upper="0.04" velocity="0.2" effort="100"/>
      <xacro:if value="${n == 2}"><mimic joint="fr3_finger_joint1"/></xacro:if>
    </joint>
  </xacro:macro>

  <xacro:mesh_link name="link0">
    <xacro:mass kg="2.3966" xyz="-0.0172 0.0004 0.0745"
                moments="0.009 0.0115 0.0085" products="0 0.002 0"/>
  </xacro:mesh_link>
  <xacro:axis n="1" xyz="0 0 0.333" roll="0" lower="-2.7437" upper="2.7437" velocity="2.62"
              friction="1.137">
    <xacro:mass kg="2.92747" xyz="0 -0.018125 -0.038604"
                moments="0.023927 0.022482 0.00635" products="1.3e-05 -0.000114 -0.001995"/>
  </xacro:axis>
  <xacro:axis n="2" xyz="0 0 0" roll="-90" lower="-1.7837" upper="1.7837" velocity="2.62"
              friction="1.137">
    <xacro:mass kg="2.93554" xyz="0.003183 -0.074322 0.008815"
                moments="0.041939 0.025145 0.061702" products="0.000203 0.004078 -0.004225"/>
  </xacro:axis>
  <xacro:axis n="3" xyz="0 -0.316 0" roll="90" lower="-2.9007" upper="2.9007" velocity="2.62"
              friction="1.137">
    <xacro:mass kg="2.2449" xyz="0.040702 -0.00482 -0.028973"
                moments="0.024101 0.019741 0.019044" products="0.002405 -0.002856 -0.002104"/>
  </xacro:axis>
  <xacro:axis n="4" xyz="0.0825 0 0" roll="90" lower="-3.0421" upper="-0.1518" velocity="2.62"
              friction="1.137">
    <xacro:mass kg="2.6156" xyz="-0.04591 0.063049 -0.008519"
                moments="0.03453 0.028882 0.041255" products="0.013226 0.010151 -0.000976"/>
  </xacro:axis>
  <xacro:axis n="5" xyz="-0.0825 0.384 0" roll="-90" lower="-2.8065" upper="2.8065" velocity="5.26"
              friction="0.763">
    <xacro:mass kg="2.32712" xyz="-0.001604 0.029254 -0.097297"
                moments="0.05161 0.047877 0.016424" products="-0.005715 -0.003567 0.010674"/>
  </xacro:axis>
  <xacro:axis n="6" xyz="0 0 0" roll="90" lower="0.5445" upper="4.5169" velocity="4.18"
              friction="0.44">
    <xacro:mass kg="1.81704" xyz="0.059713 -0.041029 -0.010169"
                moments="0.005412 0.014058 0.016081" products="0.006193 0.001422 -0.001314"/>
  </xacro:axis>
  <xacro:axis n="7" xyz="0.088 0 0" roll="90" lower="-3.0159" upper="3.0159" velocity="5.26"
              friction="0.248">
    <xacro:mass kg="0.627143" xyz="0.004523 0.008626 -0.016163"
                moments="0.000211 0.000177 6e-05" products="-2.4e-05 4.6e-05 8.7e-05"/>
  </xacro:axis>

  <link name="fr3_link8"/>
  <xacro:weld name="joint8" parent="link7" child="link8" z="0.107"/>
  <xacro:mesh_link name="hand">
    <xacro:mass kg="0.6544" xyz="-3.8e-05 0.011913 0.020726"
                moments="0.00186 0.0003 0.00174" products="0 0 -2e-05"/>
  </xacro:mesh_link>
  <xacro:weld name="hand_joint" parent="link8" child="hand" z="0" yaw="-45"/>
  <link name="fr3_hand_tcp"/>
  <xacro:weld name="hand_tcp_joint" parent="hand" child="hand_tcp" z="0.1034"/>
  <xacro:finger n="1" side="left" yaw="0"/>
  <xacro:finger n="2" side="right" yaw="180"/>
</robot>
