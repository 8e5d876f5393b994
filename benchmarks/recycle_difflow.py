"""The rival's side of `recycle.py`, which runs it in difflow's own environment. It does not import rto.

It reads the problem as one line of JSON. Then it answers each line, the drums' settings, with the
seconds that the converged recycle and its gradient took, the value and the gradient.
"""

import json
import sys
import time

import jax
import jax.numpy as jnp
from difflow.eos import CriticalProperties, PengRobinson
from difflow.flowsheet import Flowsheet, Unit
from difflow.streams import get_flows, make_stream
from difflow.units.flash import EOSFlash, EOSFlashParams, Mixer

jax.config.update("jax_enable_x64", True)


def main():
    problem = json.loads(input())
    feed, names = problem["feed"], list(problem["feed"])
    eos = PengRobinson({name: CriticalProperties(name, *problem["critical"][name]) for name in names})
    flash, mixer = EOSFlash(EOSFlashParams(names), eos), Mixer(names)

    def oil(settings):
        t1, p1, t2, p2 = settings
        sheet = Flowsheet(names)
        sheet.add_feed("fresh", make_stream(feed, t1, p1))
        sheet.add_unit(Unit("M", mixer, ["fresh", "back"], ["mixed"]))
        sheet.add_unit(Unit("V1", flash, ["mixed"], ["rich", "gas"], {"T": t1, "P": p1}))
        sheet.add_unit(Unit("V2", flash, ["rich"], ["oil", "flashed"], {"T": t2, "P": p2}))
        sheet.add_recycle("flashed", "back")
        guess = {"back": make_stream(problem["guess"], t2, p2)}
        return sum(get_flows(sheet.solve(guess, max_iter=200, acceleration="none")["oil"]).values())

    compiled = jax.jit(jax.value_and_grad(oil))
    for line in sys.stdin:
        settings = jnp.array(json.loads(line))
        began = time.process_time(), time.perf_counter()
        value, gradient = jax.block_until_ready(compiled(settings))
        # Threads add to the one clock, and a busy machine to the other.
        seconds = min(time.process_time() - began[0], time.perf_counter() - began[1])
        print(json.dumps([seconds, float(value), gradient.tolist()]), flush=True)


if __name__ == "__main__":
    main()
