"""`cpbo check`."""

from typing import Any

from cpbo_jax.cli.parsing import Parser
from cpbo_jax.errors import require, require_choice, require_count

_HOST_BATCH = 4  # on each forced host device, where wide batches are slow


def _values(device: Any) -> bool:
    """Print each check against an independent reference, and say whether all passed."""
    import jax

    from cpbo_jax.check.checks import CHECKS

    print(f"Device {device.platform}:{device.id}")
    passed = True
    for name, (check, tolerance) in CHECKS.items():
        try:
            with jax.default_device(device):
                error = check()
        except ImportError as reason:
            print(f"  skipped  {name}: {reason}")
            continue
        passed &= error <= tolerance
        verdict = "ok" if error <= tolerance else "WRONG"
        print(f"  {verdict:8} {name}: error {error:.1e}, tolerance {tolerance:.0e}", flush=True)
    return passed


def _kind(name: str, runs: int | None, batched: dict[str, Any] | None) -> bool:
    """Print how one kind of run went on the cores and, with `batched` settings, on the devices."""
    from cpbo_jax.check import agreement

    kind = agreement.KINDS[name]
    runs = runs or kind.runs
    cpu = agreement.timed(kind, runs, {"device": "cpu"})
    if batched is None:
        failed = cpu.final.failed.sum()
        print(f"{name}: {cpu.rate:.1f} runs per second over {runs} runs, {failed} failed")
        return not failed
    device = agreement.timed(kind, runs, batched)
    faults = agreement.disagreements(device.final, cpu.final)
    regrets = (side.final.inference_regret[:runs].mean() for side in (device, cpu))
    print(
        f"  {'WRONG' if faults else 'agrees':8} {name}, {runs} seeds: "
        "regret {:.4f} against {:.4f}; ".format(*regrets)
        + f"{device.rate:,.1f} runs per second against {cpu.rate:,.1f}"
        + "".join(f"; {fault}" for fault in faults),
        flush=True,
    )
    return not faults


def main(arguments: list[str]) -> None:
    parser = Parser("cpbo check", description="Test the devices before spending an allocation.")
    parser.add_argument("--device", choices=("auto", "cpu", "gpu"), default="auto")
    parser.add_argument("--kinds", nargs="+", metavar="KIND", help="only these kinds of run")
    parser.add_argument("--runs", type=int, help="the seeds to compare for each kind")
    options = parser.parse_args(arguments)
    import jax

    from cpbo_jax import threads
    from cpbo_jax.check.agreement import KINDS
    from cpbo_jax.sweep import devices

    for name in options.kinds or ():
        require_choice("kind", name, KINDS)
    if options.runs is not None:
        require_count("--runs", options.runs, 2, 10**5)
    found = devices.find(options.device)
    print(
        f"JAX {jax.__version__}; {devices.describe(found)}; {threads.usable_cores()} usable cores"
    )
    passed = [_values(device) for device in found]
    batched, on_cpu = None, found[0].platform == "cpu"
    if not on_cpu or len(found) > 1:
        print("Batches on the devices, against the same seeds on the CPU's cores")
        batched = {"device": options.device, "batch": _HOST_BATCH if on_cpu else None}
    for name in options.kinds or (KINDS if batched else ["chain"]):
        passed.append(_kind(name, options.runs, batched))
    require(all(passed), "a check failed, so results from this machine are suspect")
