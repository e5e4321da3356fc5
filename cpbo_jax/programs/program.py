"""A function compiled for some shapes and devices, without tracing it if that was done before.

Call these under `numerics.isolated`.
"""

import collections
import contextlib
import dataclasses
import functools
import pickle
import threading
import zlib
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.sharding import Mesh, NamedSharding, PartitionSpec, make_single_device_sharding

from cpbo_jax import runtime, source
from cpbo_jax.numerics import is_x64, traced_for
from cpbo_jax.parts.guard import MARK
from cpbo_jax.programs import disk_cache, keys

Options = dict[str, str | int | bool]
# A run is too small to share among threads: each stays on one, and runs go side by side.
# A transposition folded into a matrix product would keep that from the fastest kernels.
CPU_OPTIONS: Options = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,transpose-folding",
    "xla_cpu_prefer_vector_width": 512,
}
# JAX 0.10 still has an older code generator, which compiles in half the time and memory.
_QUICK: Options = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
_IN_MEMORY = 64
_loaded: collections.OrderedDict[Hashable, "Program"] = collections.OrderedDict()
_lock = threading.RLock()


def placement(devices: Sequence[Any], batched: bool) -> Any:
    """Where a program's arrays lie: on one device, or split over all along their first axis."""
    if batched:
        return NamedSharding(Mesh(np.array(devices), ("runs",)), PartitionSpec("runs"))
    return make_single_device_sharding(devices[0])


class Program(NamedTuple):
    executable: Any  # from the leaves of the arguments to those of the result
    result: Any  # the result's shapes
    structure: Any
    key: str
    memory: int  # the bytes that one call takes

    def __call__(self, *arguments: Any) -> Any:
        return self.structure.unflatten(self.executable(*jax.tree.leaves(arguments)))


@dataclasses.dataclass(frozen=True)
class Request:
    """`function(*static, *arguments)`. If `batched`, every array has a first axis of runs."""

    function: Callable[..., Any]
    static: tuple[Hashable, ...]
    structure: Any
    shapes: tuple[tuple[tuple[int, ...], np.dtype], ...]
    devices: tuple[Any, ...]
    batched: bool
    x64: bool
    thorough: bool  # whether it runs for long enough to repay a slower compilation

    @property
    def options(self) -> Options:
        return CPU_OPTIONS if self.thorough else CPU_OPTIONS | _QUICK

    @property
    def own(self) -> bool:
        return MARK in str(self.structure)

    def key(self, *content: str) -> str:
        """Without a trace's `content`, the package's source stands for it."""
        name = self.function.__module__, self.function.__qualname__
        said = content or (source.SOURCE, name, self.static, keys.structure(self.structure))
        return keys.key(list(self.devices), said, self.shapes, self.batched, self.x64, self.options)

    def is_ready(self) -> bool:
        """Whether it is known to need no compiling."""
        return self in _loaded or (not self.own and disk_cache.holds(self.key()))

    def trace(self) -> tuple[Any, Any]:
        """The traced function of the leaves, and the structure of its result."""
        found = []

        def flat(*leaves: Any) -> list[Any]:
            arguments = self.structure.unflatten(leaves)
            results, structure = jax.tree.flatten(self.function(*self.static, *arguments))
            found.append(structure)
            return results

        call: Any = flat
        sharding = placement(self.devices, self.batched)
        if self.batched:
            mesh, split = sharding.mesh, sharding.spec
            call = jax.shard_map(
                jax.vmap(flat), mesh=mesh, in_specs=split, out_specs=split, check_vma=False
            )
        alone = self.devices[0].platform == "cpu" and not self.batched
        jitted = jax.jit(call, compiler_options=self.options if alone else None)
        leaves = [jax.ShapeDtypeStruct(*leaf, sharding=sharding) for leaf in self.shapes]
        with jax.default_device(runtime.host_device()), traced_for(cpu=alone):
            return jitted.trace(*leaves), found[0]

    def load(self, on_compile: Callable[[], Any] = lambda: None) -> Program:
        with _lock:
            program = _loaded.pop(self, None) or self._obtain(on_compile)
            _loaded[self] = program
            while len(_loaded) > _IN_MEMORY:
                _loaded.popitem(last=False)
            return program

    def _obtain(self, on_compile: Callable[[], Any]) -> Program:
        lowered = structure = None
        key, portable = self.key(), True
        if self.own:
            traced, structure = self.trace()
            lowered = traced.lower()
            text = lowered.as_text()
            key, portable = self.key(keys.content(traced, text)), "callback" not in text
        if portable and (found := self._stored(key, structure)):
            return found
        on_compile()
        with disk_cache.turn(key):
            if portable and (found := self._stored(key, structure)):
                return found
            if lowered is None:
                traced, structure = self.trace()
                lowered = traced.lower()
            executable = lowered.compile()
            memory = _memory(executable)
            if portable:
                with contextlib.suppress(
                    NotImplementedError, ValueError, jax.errors.JaxRuntimeError
                ):
                    whole = (
                        serialize_executable.serialize(executable),
                        None if self.own else structure,
                        memory,
                    )
                    disk_cache.put(key, zlib.compress(pickle.dumps(whole), 1))
        runtime.release_memory()
        return _program(executable, structure, key, memory)

    def _stored(self, key: str, structure: Any) -> Program | None:
        """Whatever is wrong with an entry, it is compiled again and replaced."""
        if content := disk_cache.get(key):
            with contextlib.suppress(Exception):
                (payload, inputs, outputs), kept, memory = pickle.loads(zlib.decompress(content))
                _link_libraries(self.devices[0])
                executable = serialize_executable.deserialize_and_load(
                    payload, inputs, outputs, self.devices[0].client, self.devices
                )
                return _program(executable, structure or kept, key, memory)
        return None


@functools.cache
def _link_libraries(device: Any) -> None:
    """JAX binds LAPACK when it first lowers a factorisation. Until then, calling it crashes."""
    matrix = jax.ShapeDtypeStruct((2, 2), np.float32, sharding=make_single_device_sharding(device))
    jax.jit(functools.partial(jax.lax.linalg.cholesky, symmetrize_input=False)).lower(matrix)


def _memory(executable: Any) -> int:
    """Kept with the program, since the analysis takes as long as several runs."""
    use = executable.memory_analysis()
    return use.temp_size_in_bytes + use.output_size_in_bytes + use.argument_size_in_bytes


def _program(executable: Any, structure: Any, key: str, memory: int) -> Program:
    return Program(executable, structure.unflatten(executable.out_info), structure, key, memory)


def arrays(tree: Any) -> Any:
    """The tree with its leaves cast to the current precision, so equal shapes share a program."""
    real = np.float64 if is_x64() else np.float32
    types = {"f": real, "i": np.int32, "b": np.bool_, "u": np.uint32}

    def typed(leaf: Any) -> Any:
        if isinstance(leaf, jax.Array):
            return leaf
        array = np.asarray(leaf)
        return array.astype(types[array.dtype.kind], copy=False)

    with np.errstate(over="ignore"):
        return jax.tree.map(typed, tree)


def request(
    function: Callable[..., Any],
    *arguments: Any,
    static: tuple[Hashable, ...] = (),
    devices: tuple[Any, ...] = (),
    batched: bool = False,
    thorough: bool = False,
) -> Request:
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    x64 = is_x64()
    devices = devices or (runtime.host_device(),)
    return Request(function, static, structure, shapes, devices, batched, x64, thorough)


def call(function: Callable[..., Any], *arguments: Any, static: tuple[Hashable, ...] = ()) -> Any:
    """Compile and call a function on the host's device, and return NumPy arrays."""
    arguments = arrays(arguments)
    return jax.tree.map(np.asarray, request(function, *arguments, static=static).load()(*arguments))
