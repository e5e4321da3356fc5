"""A function compiled for some shapes and devices, without tracing it if that was done before.

Call these under `numerics.isolated`.
"""

import collections
import dataclasses
import threading
import uuid
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, make_single_device_sharding

from cpbo_jax import runtime, source
from cpbo_jax.numerics import is_x64, traced_for
from cpbo_jax.parts.user import MARK
from cpbo_jax.programs import disk_cache, executables, keys, options

_IN_MEMORY = 64
_loaded: collections.OrderedDict[Hashable, "Program"] = collections.OrderedDict()
_lock = threading.RLock()  # so that threads which need one program compile it once
_bookkeeping = threading.Lock()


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


class Pending(NamedTuple):
    """A program whose result's shapes are known. Any thread may `finish` compiling it."""

    result: Any
    finish: Callable[[], Program]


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
    def options(self) -> options.Options:
        return options.chosen(self.devices[0].platform, self.batched, self.thorough)

    @property
    def own(self) -> bool:
        return MARK in str(self.structure)

    def key(self, *content: str) -> str:
        """Without a trace's `content`, the package's source stands for it."""
        name = self.function.__module__, self.function.__qualname__
        code = source.of_program(self.function.__module__)
        said = content or (code, name, self.static, keys.structure(self.structure))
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
        # JAX's own cache must never know the name: what it returns cannot be stored again.
        call.__name__ = f"program_{uuid.uuid4().hex}"
        alone = self.devices[0].platform == "cpu" and not self.batched
        jitted = jax.jit(call, compiler_options=self.options)
        leaves = [jax.ShapeDtypeStruct(*leaf, sharding=sharding) for leaf in self.shapes]
        with jax.default_device(runtime.host_device()), traced_for(cpu=alone):
            return jitted.trace(*leaves), found[0]

    def load(self, on_compile: Callable[[], Any] = lambda: None) -> Program:
        with _lock:
            return self._kept(_loaded.get(self) or self.begin(on_compile).finish())

    def begin(self, on_compile: Callable[[], Any] = lambda: None) -> Pending:
        """Find the program, or else trace it and leave the compiling for later."""
        found, key, traced = _loaded.get(self), self.key(), None
        if not found and self.own:
            traced = self.trace()
            key = self.key(keys.content(traced[0]))
        if found := found or self._stored(key, traced and traced[1]):
            return Pending(found.result, lambda: self._kept(found))
        on_compile()
        function, structure = traced or self.trace()
        lowered = function.lower()

        def finish() -> Program:
            with jax.enable_x64(self.x64), disk_cache.turn(key):
                program = self._stored(key, structure) or self._compiled(key, lowered, structure)
            return self._kept(program)

        return Pending(structure.unflatten(lowered.out_info), finish)

    def _kept(self, program: Program) -> Program:
        with _bookkeeping:
            _loaded[self] = program
            _loaded.move_to_end(self)
            while len(_loaded) > _IN_MEMORY:
                _loaded.popitem(last=False)
        return program

    def _compiled(self, key: str, lowered: Any, structure: Any) -> Program:
        executable = lowered.compile()
        use = executable.memory_analysis()  # it takes as long as several runs, so it is stored too
        memory = use.temp_size_in_bytes + use.output_size_in_bytes + use.argument_size_in_bytes
        if not self.own:
            executables.store(key, executable, (structure, memory))
        elif "callback" not in lowered.as_text():  # which would point into this process
            executables.store(key, executable, (None, memory))
        runtime.release_memory()
        return Program(executable, structure.unflatten(lowered.out_info), structure, key, memory)

    def _stored(self, key: str, structure: Any) -> Program | None:
        if not (found := executables.fetch(key, self.devices)):
            return None
        executable, (kept, memory) = found
        structure = structure or kept

        def compile_again() -> Any:
            return self._compiled(key, self.trace()[0].lower(), structure).executable

        tried = executables.OnTrial(executable, compile_again)
        return Program(tried, structure.unflatten(executable.out_info), structure, key, memory)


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
