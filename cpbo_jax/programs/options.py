"""What we ask of XLA's compiler."""

import jax

from cpbo_jax import miscompile

Options = dict[str, str | int | bool]

# A run is too small to share among threads: each stays on one, and runs go side by side.
# A transposition folded into a matrix product would keep that from the fastest kernels, and a sum
# that is made a tree is unrolled into code that can take minutes to compile.
_PASSES = "cpu-parallel-task-assigner", "transpose-folding", "tree_reduction_rewriter"
ONE_CORE: Options = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": ",".join(_PASSES),
    "xla_cpu_prefer_vector_width": 512,
}
# LLVM's higher levels gain nothing on such short loops. JAX 0.10 still has an older code generator,
# which compiles in half the time and memory.
_QUICK: Options = {"xla_backend_optimization_level": 1}
_QUICK |= {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
# Autotuning tries kernels on the card while it compiles. For our batches that takes minutes, needs
# the batch's memory before its width can fall, and may pick other kernels at each compilation.
_GPU: Options = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_triton_gemm": False}


def chosen(platform: str, batched: bool, thorough: bool) -> Options:
    """A `thorough` program runs for long enough to repay a slower compilation."""
    if platform != "cpu":
        return _GPU
    sound: Options = {**miscompile.OPTIONS} if miscompile.AFFECTED else {}
    if batched:
        return sound
    return sound | ONE_CORE | ({} if thorough else _QUICK)
