"""The kernel over all chains and devices, as one compiled program."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array

from .._compile import Skeleton, at_level, level_is_set, split
from .._types import Device
from ._kernel import Chain, Kernel, Rows

# On a CPU, XLA's default level of optimisation takes up to twice as long to compile, and speeds the
# chains up by about a tenth at most. At level 0 they run several times slower.
_CPU_LEVEL = 1


class Program(NamedTuple):
    """A function that runs chains from one iteration to another, and one that places them."""

    advance: Callable[[Chain, int, int], tuple[Chain, Rows]]
    place: Callable[[Chain], Chain]


def compile_for(devices: tuple[Device, ...], platform: str) -> Callable[..., tuple[Chain, Rows]]:
    """The jitted function of `(skeleton, arrays, chains, span)` that runs one block."""
    level = _CPU_LEVEL if platform == "cpu" and not level_is_set() else None
    return _jitted_block(devices, platform, level)


@functools.cache
def _jitted_block(
    devices: tuple[Device, ...], platform: str, level: int | None
) -> Callable[..., tuple[Chain, Rows]]:
    def block(
        skeleton: Skeleton, arrays: list[Array], chains: Chain, span: Array
    ) -> tuple[Chain, Rows]:
        def on_device(arrays: list[Array], chains: Chain, span: Array) -> tuple[Chain, Rows]:
            run = functools.partial(skeleton.fill(arrays).run, first=span[0], stop=span[1])
            # In lockstep every chain waits for the longest trajectory, which pays only where the
            # hardware works on all of them at once.
            return jax.lax.map(run, chains) if platform == "cpu" else jax.vmap(run)(chains)

        if len(devices) == 1:
            return on_device(arrays, chains, span)
        whole, by_chain = PartitionSpec(), PartitionSpec("chains")
        return jax.shard_map(
            on_device,
            mesh=Mesh(devices, ("chains",)),
            in_specs=(whole, by_chain, whole),
            out_specs=by_chain,
            check_vma=False,
        )(arrays, chains, span)

    return jax.jit(block, static_argnums=0, compiler_options=at_level(level))


def distribute(kernel: Kernel, count: int, devices: Sequence[Device]) -> Program:
    """The program that runs `count` chains on these devices.

    If the devices cannot have equal shares, copies of the last chain make up the number.
    """
    share = -(-count // len(devices))
    devices = list(devices[: -(-count // share)])
    skeleton, arrays = split(kernel)
    where = None  # With no choice of device, the slow call that places arrays is skipped.
    if len(devices) > 1:
        mesh = Mesh(devices, ("chains",))
        where = NamedSharding(mesh, PartitionSpec("chains"))
        arrays = jax.device_put(arrays, NamedSharding(mesh, PartitionSpec()))
    elif jax.local_devices() != devices:
        where = devices[0]
        arrays = jax.device_put(arrays, where)
    block = compile_for(tuple(devices), devices[0].platform)

    def advance(chains: Chain, first: int, stop: int) -> tuple[Chain, Rows]:
        return block(skeleton, arrays, chains, np.array([first, stop], np.int32))

    def place(chains: Chain) -> Chain:
        if where is None:
            return chains
        padded = np.minimum(np.arange(share * len(devices)), count - 1)
        return jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf)[padded], chains), where)

    return Program(advance, place)
