<?xml version="1.0"?>
<!-- "Never": within the joint limits these links cannot reach each other. -->
<robot name="fr3">
  <group name="fr3_arm"><chain base_link="fr3_link0" tip_link="fr3_hand_tcp"/></group>
  <group_state name="ready" group="fr3_arm">
    <joint name="fr3_joint1" value="0"/>
    <joint name="fr3_joint2" value="${-pi/4}"/>
    <joint name="fr3_joint3" value="0"/>
    <joint name="fr3_joint4" value="${-3*pi/4}"/>
    <joint name="fr3_joint5" value="0"/>
    <joint name="fr3_joint6" value="${pi/2}"/>
    <joint name="fr3_joint7" value="${pi/4}"/>
  </group_state>
  <!-- Franka's has joint 4 at -0.1, which is beyond the limits of system images before 5.9. -->
  <group_state name="extended" group="fr3_arm">
    <joint name="fr3_joint1" value="0"/>
    <joint name="fr3_joint2" value="0"/>
    <joint name="fr3_joint3" value="0"/>
    <joint name="fr3_joint4" value="-0.2"/>
    <joint name="fr3_joint5" value="0"/>
    <joint name="fr3_joint6" value="${pi/2}"/>
    <joint name="fr3_joint7" value="${pi/4}"/>
  </group_state>
  <disable_collisions link1="fr3_link0" link2="fr3_link1" reason="Adjacent"/>
  <disable_collisions link1="fr3_link1" link2="fr3_link2" reason="Adjacent"/>
  <disable_collisions link1="fr3_link2" link2="fr3_link3" reason="Adjacent"/>
  <disable_collisions link1="fr3_link3" link2="fr3_link4" reason="Adjacent"/>
  <disable_collisions link1="fr3_link4" link2="fr3_link5" reason="Adjacent"/>
  <disable_collisions link1="fr3_link5" link2="fr3_link6" reason="Adjacent"/>
  <disable_collisions link1="fr3_link6" link2="fr3_link7" reason="Adjacent"/>
  <disable_collisions link1="fr3_link0" link2="fr3_link2" reason="Never"/>
  <disable_collisions link1="fr3_link0" link2="fr3_link3" reason="Never"/>
  <disable_collisions link1="fr3_link0" link2="fr3_link4" reason="Never"/>
  <disable_collisions link1="fr3_link1" link2="fr3_link3" reason="Never"/>
  <disable_collisions link1="fr3_link1" link2="fr3_link4" reason="Never"/>
  <disable_collisions link1="fr3_link2" link2="fr3_link4" reason="Never"/>
  <disable_collisions link1="fr3_link3" link2="fr3_link5" reason="Never"/>
  <disable_collisions link1="fr3_link3" link2="fr3_link6" reason="Never"/>
  <disable_collisions link1="fr3_link3" link2="fr3_link7" reason="Never"/>
  <disable_collisions link1="fr3_link3" link2="fr3_hand" reason="Never"/>
  <disable_collisions link1="fr3_link3" link2="fr3_leftfinger" reason="Never"/>
  <disable_collisions link1="fr3_link3" link2="fr3_rightfinger" reason="Never"/>
  <disable_collisions link1="fr3_link4" link2="fr3_link6" reason="Never"/>
  <disable_collisions link1="fr3_link4" link2="fr3_link7" reason="Never"/>
  <disable_collisions link1="fr3_link4" link2="fr3_hand" reason="Never"/>
  <disable_collisions link1="fr3_link4" link2="fr3_leftfinger" reason="Never"/>
  <disable_collisions link1="fr3_link4" link2="fr3_rightfinger" reason="Never"/>
  <disable_collisions link1="fr3_link5" link2="fr3_link7" reason="Never"/>
  <disable_collisions link1="fr3_link5" link2="fr3_hand" reason="Never"/>
  <disable_collisions link1="fr3_link5" link2="fr3_leftfinger" reason="Never"/>
  <disable_collisions link1="fr3_link5" link2="fr3_rightfinger" reason="Never"/>
  <disable_collisions link1="fr3_link6" link2="fr3_hand" reason="Never"/>
  <disable_collisions link1="fr3_link6" link2="fr3_leftfinger" reason="Never"/>
  <disable_collisions link1="fr3_link6" link2="fr3_rightfinger" reason="Never"/>
</robot>
