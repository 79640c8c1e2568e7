<!-- Two pneumatic fingers on an arm, above a block of 80 g. gripper.py runs this model. -->
<mujoco model="gripper">
  <option timestep="0.001" integrator="implicitfast" cone="elliptic" impratio="10"/>

  <default>
    <geom solref="0.004 1"/>
    <default class="finger">
      <joint type="hinge" stiffness="0.25" damping="0.012" range="-30 80"/>
      <geom type="box" size="0.004 0.012 0.035" pos="0 0 -0.035" mass="0.015" friction="0.9"/>
    </default>
  </default>

  <worldbody>
    <geom name="table" type="plane" size="0.3 0.3 0.01"/>
    <body name="block" pos="0 0 0.02">
      <freejoint/>
      <geom name="block" type="box" size="0.015 0.015 0.02" mass="0.08" friction="0.9"/>
    </body>
    <body name="palm" pos="0 0 0.088" gravcomp="1">
      <joint name="arm" type="slide" axis="0 0 1"/>
      <geom type="box" size="0.03 0.012 0.005" pos="0 0 0.012" mass="0.3"/>
      <body name="left" pos="-0.02 0 0" euler="0 30 0" childclass="finger">
        <joint name="left" axis="0 -1 0"/>
        <geom/>
      </body>
      <body name="right" pos="0.02 0 0" euler="0 -30 0" childclass="finger">
        <joint name="right" axis="0 1 0"/>
        <geom/>
      </body>
    </body>
  </worldbody>

  <actuator>
    <!-- Each finger's bellows grows by 7 mL for each radian. Its control is the pressure in Pa. -->
    <motor name="left" joint="left" gear="7e-6"/>
    <motor name="right" joint="right" gear="7e-6"/>
    <position name="arm" joint="arm" kp="5000" kv="80"/>
  </actuator>
</mujoco>
