"""`cpbo check`."""

import time

from cpbo_jax.cli.parsing import Parser
from cpbo_jax.errors import require


def _throughput(kind: str) -> bool:
    from cpbo_jax import runtime
    from cpbo_jax.sweep import api, devices, engines, plan, runner

    job, found = api.make_job("branin", {"device": kind}), devices.find(kind)
    count = 32 * runtime.usable_cores() if found[0].platform == "cpu" else 512 * len(found)
    engine, started = engines.engine(job, count, lambda job, seed: False), time.perf_counter()
    engine.load(lambda: None)
    ready = time.perf_counter()
    units = runner.outcomes(engine, [plan.Work(job, range(count), None)], {})
    failed = count - sum(not outcome.run.failed for unit in units for outcome in unit)
    rate = count / (time.perf_counter() - ready)
    print(
        f"cpbo on Branin, 30 iterations: {rate:.1f} runs per second over {count} runs, "
        f"{failed} failed, after {ready - started:.1f} s to compile"
    )
    return not failed


def main(arguments: list[str]) -> None:
    parser = Parser("cpbo check", description="Test the devices before spending an allocation.")
    parser.add_argument("--device", choices=("auto", "cpu", "gpu"), default="auto")
    kind = parser.parse_args(arguments).device
    import jax

    from cpbo_jax import runtime
    from cpbo_jax.check.checks import CHECKS
    from cpbo_jax.sweep import devices

    found, passed = devices.find(kind), True
    print(
        f"JAX {jax.__version__}; {devices.describe(found)}; {runtime.usable_cores()} usable cores"
    )
    for device in found:
        print(f"Device {device.platform}:{device.id}")
        for name, (check, tolerance) in CHECKS.items():
            try:
                with jax.default_device(device):
                    error = check()
            except ImportError as reason:
                print(f"  skipped  {name}: {reason}")
                continue
            passed &= error <= tolerance
            verdict = "ok" if error <= tolerance else "WRONG"
            print(f"  {verdict:8} {name}: error {error:.1e}, tolerance {tolerance:.0e}")
    require(
        _throughput(kind) and passed, "a check failed, so results from this machine are suspect"
    )
