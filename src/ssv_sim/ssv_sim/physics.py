"""The arm's rigid bodies in MuJoCo, driven by torque. The robot adds what carries their weight."""

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from ssv_core import InvalidArgumentError, Robot
from ssv_core.arrays import Array
from ssv_core.dynamics import Dynamics
from ssv_sim import pid
from ssv_sim.controller import CYCLE, Reference, setpoints

# No arm is exactly its model. Each value is off by up to this share, times `model_error`.
_MASS_ERROR, _DRIVE_ERROR, _WEIGHT_ERROR = 0.05, 0.25, 0.005
_LOAD = "what the hand carries"
_SEIZED = 1000.0  # Nm of friction, far more than any motor has


class Physics:
    """An arm under the effort controller.

    `undeclared_payload` is a mass at the tip of which neither the robot nor SSV has been told.
    """

    def __init__(
        self,
        robot: Robot,
        gains: Array,
        *,
        undeclared_payload: float = 0.0,
        model_error: float = 1.0,
        seed: int = 0,
    ) -> None:
        if robot.dynamics is None or len(robot.chain.parents) != len(robot.joint_names):
            raise InvalidArgumentError(
                f"The effort interface needs an arm with inertias and no mimic joint: {robot.name}"
            )
        self._gains = gains
        self._limits = np.array([robot.dynamics.effort, robot.dynamics.effort_rate])
        self._model = model = _build(robot, robot.dynamics, undeclared_payload)
        random, joints = np.random.default_rng([seed, 2]), len(gains)
        mass, weight, *drive = model_error * random.uniform(-1, 1, (5, joints))
        links = [model.body(name).id for name in robot.joint_names]
        model.body_mass[links] *= 1 + _MASS_ERROR * mass
        model.body_inertia[links] *= 1 + _MASS_ERROR * mass[:, None]
        model.body_gravcomp[links] *= 1 + _WEIGHT_ERROR * weight
        for values, error in zip(
            (model.dof_armature, model.dof_damping, model.dof_frictionloss), drive, strict=True
        ):
            values *= 1 + _DRIVE_ERROR * error
        self._friction = model.dof_frictionloss.copy()
        self._data = mujoco.MjData(model)
        mujoco.mj_setConst(model, self._data)

    def seize(self, joint: int, seized: bool) -> None:
        """Make a joint stick fast, or free it again."""
        self._model.dof_frictionloss[joint] = _SEIZED if seized else self._friction[joint]

    def carry(self, mass: float, center: Array) -> None:
        """Hang a mass of which the robot does not know on the tip's body, at `center` in that."""
        load = self._model.body(_LOAD)
        if mass != load.mass[0]:
            load.mass[0], load.ipos[:] = mass, center
            mujoco.mj_setConst(self._model, self._data)

    def run(self, reference: Reference, start: float, state: Array, states: Array) -> int:
        """Fill `states` with what follows `state`, and return how many had a finite command.

        A state has the rows of `pid.command`.
        """
        wanted = setpoints(reference, start, len(states))
        count = int(np.isfinite(wanted).all(axis=(1, 2)).cumprod().sum())
        model, data, state = self._model, self._data, state.copy()
        position, velocity, effort = data.qpos, data.qvel, data.ctrl
        position[:], velocity[:] = state[:2]
        before = state[1].copy()
        for cycle in range(count):
            pid.command(self._gains, self._limits, CYCLE, wanted[cycle], state)
            effort[:] = state[3]
            mujoco.mj_step(model, data)
            state[0], state[1] = position, velocity
            states[cycle] = state
        states[:count, 2] = np.diff(states[:count, 1], axis=0, prepend=before[None]) / CYCLE
        return count


def _build(robot: Robot, dynamics: Dynamics, payload: float) -> mujoco.MjModel:
    """Return a model without geometry: contacts are counted elsewhere, and push nothing."""
    spec, chain = mujoco.MjSpec(), robot.chain
    spec.option.timestep = CYCLE
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.compiler.balanceinertia = True
    bodies = [spec.worldbody]
    for row, name in enumerate(robot.joint_names):
        origin, inertia = chain.origins[row], dynamics.inertias[row + 1]
        body = bodies[chain.parents[row]].add_body(
            name=name,
            pos=origin[:3, 3],
            quat=np.roll(Rotation.from_matrix(origin[:3, :3].copy()).as_quat(), 1),
            mass=dynamics.masses[row + 1],
            ipos=dynamics.centers[row + 1],
            fullinertia=inertia[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)],
            explicitinertial=True,
            gravcomp=1.0,
        )
        body.add_joint(
            name=name,
            type=mujoco.mjtJoint.mjJNT_SLIDE
            if chain.prismatic[row]
            else mujoco.mjtJoint.mjJNT_HINGE,
            axis=chain.axes[row],
            # MuJoCo's friction is soft, and by default lets a joint creep where a real one sticks.
            solref_friction=(4 * CYCLE, 1.0),
            solimp_friction=(0.9999, 0.9999, 0.001, 0.5, 2.0),
            actgravcomp=True,  # so that the limit is on all that the motor gives
            actfrcrange=(-dynamics.effort[row], dynamics.effort[row]),
        )
        spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        bodies.append(body)
    carrier, body_from_tip = robot.link(robot.tip_link)
    # Off its frame's origin, or MuJoCo would take its centre of mass to stay there.
    bodies[carrier].add_body(name=_LOAD, mass=0.0, ipos=(0.0, 0.0, 0.1), explicitinertial=True)
    if payload:
        bodies[carrier].add_body(
            pos=body_from_tip[:3, 3],
            mass=payload,
            ipos=(0.0, 0.0, 0.0),
            inertia=(1e-3 * payload,) * 3,  # of a ball 10 cm across
            explicitinertial=True,
        )
    model = spec.compile()
    model.dof_armature[:] = dynamics.armature
    model.dof_damping[:] = dynamics.damping
    model.dof_frictionloss[:] = dynamics.friction
    return model
