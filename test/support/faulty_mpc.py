"""The MPC node with a bug: once it has had SIGUSR1, every step raises, until SIGUSR2."""

import signal
from dataclasses import replace

from ssv_planner.mpc.controller import Mpc
from ssv_planner.nodes.mpc.node import main
from support.probe_node import PROBE


def with_bug(spec):
    return replace(spec, module="support.faulty_mpc", environment=PROBE.environment)


def fail(*_, **__):
    raise IndexError("a bug")


if __name__ == "__main__":
    sound = Mpc.step
    signal.signal(signal.SIGUSR1, lambda *_: setattr(Mpc, "step", fail))
    signal.signal(signal.SIGUSR2, lambda *_: setattr(Mpc, "step", sound))
    main()
