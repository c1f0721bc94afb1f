"""What a study becomes on a GPU, from XLA's compiler alone: no GPU is needed, and no time is measured.

    python experiments/benchmark/census.py [--check] [--models jolly-seber] [--devices T4] [--out FILE]

It counts the kernels that the sampler launches for each draw of a first attempt, and the loops and branches
inside a transition that make the GPU wait for the host. `--check` fails unless there is none of those, and at
most half of the first release's kernels, as `census.csv` records them. JAX's CUDA compiler is installed in a
temporary folder.
"""

import argparse
import re
import sys
from contextlib import nullcontext
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from processes import alone, installed, release

MODELS = ("jolly-seber", "multisite", "movement")
BATCH = 1024
# The makers' figures: compute capability, multiprocessors, float32 units and threads in each, shared memory
# in each (KB), bandwidth (GB/s), L2 cache (MB), clock (GHz) and memory (GB).
DEVICES = {
    "T4": ((7, 5), 40, 64, 1024, 64, 320, 4, 1.59, 16),
    "A100": ((8, 0), 108, 64, 2048, 164, 1555, 40, 1.41, 40),
}
_LAUNCH = re.compile(r" (fusion|custom-call|copy|sort|fft|cholesky|triangular-solve)\(")


def described(name):
    (major, minor), cores, units, threads, shared, bandwidth, cache, clock, memory = DEVICES[name]
    facts = {
        "core_count": cores,
        "fpus_per_core": units,
        "threads_per_core_limit": threads,
        "threads_per_block_limit": 1024,
        "threads_per_warp": 32,
        "shared_memory_per_core": shared * 1024,
        "shared_memory_per_block": 48 * 1024,
        "shared_memory_per_block_optin": (shared - (major >= 8)) * 1024,
        "registers_per_core_limit": 2**16,
        "registers_per_block_limit": 2**16,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
        "memory_bandwidth": bandwidth * 10**9,
        "l2_cache_size": cache * 2**20,
        "clock_rate_ghz": clock,
        "device_memory_size": memory * 10**9,
        "cuda_compute_capability": f"{{ major: {major} minor: {minor} }}",
    }
    device = " ".join(f"{fact}: {value}" for fact, value in facts.items())
    return (
        f'gpu_device_info {{ {device} }} platform_name: "CUDA" device_description_str: "{name}" '
        "dnn_version_info { major: 9 minor: 10 }"
    )


class Module:
    """The text of a compiled program."""

    def __init__(self, text):
        found = re.finditer(r"^(?:ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", text, re.M | re.S)
        self.bodies = {match[1]: match[2].splitlines() for match in found}

    def loops(self, within=None):
        """The line of each loop, and the name of its body."""
        for name in [within] if within else self.bodies:
            for line in self.bodies[name]:
                if " while(" in line:
                    yield line, re.search(r"body=%([\w.\-]+)", line)[1]

    def cost(self, name, turns_of=lambda line: 1):
        """Kernels launched, and waits for the host. `turns_of` says how long a loop of unknown length is."""
        kernels = waits = 0
        for line in self.bodies[name]:
            called = re.findall(r"(?:body|to_apply)=%([\w.\-]+)", line)
            if " while(" in line:
                known = re.search(r'known_trip_count":\{"n":"(\d+)', line)
                turns, inner = int(known[1]) if known else turns_of(line), self.cost(called[0], turns_of)
                kernels += turns * inner[0]
                waits += turns * (inner[1] + (not known))
            elif " call(" in line:
                inner = self.cost(called[0], turns_of)
                kernels, waits = kernels + inner[0], waits + inner[1]
            else:
                kernels += bool(_LAUNCH.search(line))
                waits += " conditional(" in line
        return kernels, waits


def source(line):
    return match[1] if (match := re.search(r'op_name="([^"]*)', line)) else ""


def todays_cost(module):
    """A round of transitions is a loop with a name. Each draw also pays its share of the round's noise."""
    from jcr.inference.schedule import FIRST_ATTEMPT, ROUND

    kernels = waits = 0
    for line, body in module.loops():
        if source(line).endswith(f"{FIRST_ATTEMPT}/while"):
            home = next(name for name, lines in module.bodies.items() if line in lines)
            outer = next(
                name
                for name, lines in module.bodies.items()
                if any(" conditional(" in x and re.search(rf"%{re.escape(home)}[,}}]", x) for x in lines)
            )
            kernels += (module.cost(home)[0] + module.cost(outer)[0]) / ROUND
            waits += module.cost(body)[1]
    if not kernels:
        raise RuntimeError("The compiled study has no loop of first attempts.")
    return kernels, waits


def released_cost(module, model):
    """There a transition is two loops below the study's, and its path is the longest loop within it.

    Other loops of unknown length count as one turn, which is the least they take.
    """
    kernels = waits = 0
    transitions = [
        body
        for line, body in module.loops()
        if re.search(r"vmap\(\)/while/body/(closed_call/)?while$", source(line))
    ]
    for body in transitions:
        paths = [(line, x) for line, x in module.loops(body) if "jvp(" in "".join(module.bodies[x])]
        for path, step in paths[:1]:
            # The spatial sampler has 19 coordinates and takes 8 steps. The others take 6.
            steps = 8 if model == "movement" and "softplus" in "".join(module.bodies[step]) else 6
            found = module.cost(body, lambda line, path=path, steps=steps: steps if line == path else 1)
            kernels, waits = kernels + found[0], waits + found[1]
    if not kernels:
        raise RuntimeError("The compiled study has no loop of transitions.")
    return kernels, waits


def count(model, device, precision, today):
    import jax
    from jax.experimental import topologies

    import jcr

    jax.config.update("jax_enable_x64", precision == "float64")
    gpu = topologies.get_topology_desc(device, "cuda", target_config=described(device), topology="1x1x1")
    seed = jax.ShapeDtypeStruct((), "uint32", sharding=jax.sharding.SingleDeviceSharding(gpu.devices[0]))
    program = jcr.Program(model, batch_size=BATCH)
    compiled = jax.jit(lambda seed: program(jax.random.key(seed))).lower(seed).compile()
    module = Module(compiled.as_text())
    kernels, waits = todays_cost(module) if today else released_cost(module, model)
    return {
        "kernels": kernels,
        "waits": waits,
        "memory_gb": compiled.memory_analysis().temp_size_in_bytes / 1e9,
    }


def census(models, devices, precisions, with_release):
    packages = [f"jax-cuda12-{part}=={version('jaxlib')}" for part in ("plugin", "pjrt")]
    # The plugin looks for CUDA's libraries, which compiling does not need, and for a GPU.
    settings = {"JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1", "JAX_PLATFORMS": "cpu"}
    with (
        installed(*packages, "nvidia-cuda-nvcc-cu12") as cuda,
        release() if with_release else nullcontext() as old,
    ):
        for case in [(model, device, x) for model in models for device in devices for x in precisions]:
            row = dict(zip(("model", "device", "precision"), case, strict=True))
            for prefix, path in [("", [cuda]), *[("release_", [old, cuda])] * with_release]:
                found = alone(count, *case, not prefix, path=path, environment=settings)
                row |= {prefix + name: found[name] for name in ("kernels", "waits", "memory_gb")}
            yield row


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--models", default=",".join(MODELS))
    parser.add_argument("--devices", default=",".join(DEVICES))
    parser.add_argument("--precisions", default="float32")
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--out", help="also write the table as CSV")
    arguments = parser.parse_args()
    cases = (x.split(",") for x in (arguments.models, arguments.devices, arguments.precisions))
    table = pd.DataFrame(census(*cases, with_release=not arguments.check))
    if arguments.check:
        recorded = pd.read_csv(Path(__file__).with_name("census.csv"))
        table = table.merge(recorded[["model", "device", "precision", "release_kernels"]], how="left")
    print(table.to_string(index=False, float_format="%.3g"))
    if arguments.out:
        table.to_csv(arguments.out, index=False, float_format="%.4g")
    if arguments.check and (
        table["waits"].any() or not (2 * table["kernels"] <= table["release_kernels"]).all()
    ):
        sys.exit("A transition waits for the host, or launches over half of the first release's kernels.")


if __name__ == "__main__":
    main()
