"""`cpbo replay`."""

from pathlib import Path

from cpbo_jax import files
from cpbo_jax.cli.parsing import Parser
from cpbo_jax.errors import require

_MOST_NAMED = 8


def main(arguments: list[str]) -> None:
    parser = Parser("cpbo replay", description="Draw a stored run at one of its steps.")
    parser.add_argument("directory", type=Path, help="the `out` of a sweep, or one job's folder")
    parser.add_argument("--job", default="", help="any part of the name of the job's folder")
    parser.add_argument("--seed", type=int, help="default: the first that is stored")
    parser.add_argument("--step", type=int, help="after this many iterations (default: all)")
    parser.add_argument("--axes", type=int, nargs="+", help="one or two dimensions (default: 1 2)")
    parser.add_argument("--out", type=Path, help="a .png or .pdf file (default: in DIRECTORY)")
    options = parser.parse_args(arguments)
    require(options.directory.is_dir(), f"{options.directory} is not a folder")
    require(
        not options.out or options.out.suffix in (".png", ".pdf"), "--out must end in .png or .pdf"
    )
    given = options.axes or ()
    require(len(set(given)) == len(given) <= 2, "--axes takes one dimension, or two different ones")
    from cpbo_jax.report import plotting
    from cpbo_jax.report.replay import figure
    from cpbo_jax.sweep import replay, results

    jobs = [job for job in results.scan([options.directory])[0] if job.count]
    require(jobs, f"{options.directory} holds no results")
    matching = [job for job in jobs if options.job in job.identity.folder]
    names = ", ".join(job.identity.folder for job in (matching or jobs)[:_MOST_NAMED])
    require(len(matching) == 1, f"--job must name one job, but {len(matching)} match; try {names}")
    (job,) = matching
    seed = int(job.seeds[0]) if options.seed is None else options.seed
    moment = replay.moment(job, seed, options.step, tuple(axis - 1 for axis in given))
    title = f"{job.identity.folder}, seed {seed}, after iteration {moment.step}"
    target = (
        options.out or options.directory / f"replay-{job.identity.job}-{seed}-{moment.step}.png"
    )
    files.write_atomically(target, plotting.render(figure(title, moment), target.suffix[1:]))
    print(f"Figure: {target}")
