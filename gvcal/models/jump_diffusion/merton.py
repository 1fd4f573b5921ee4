"""Merton (1976), Option pricing when underlying stock returns are discontinuous."""

from dataclasses import dataclass

from gvcal.models.jump_diffusion.base import JumpDiffusion
from gvcal.models.jumps import NormalJumps


@dataclass(frozen=True, kw_only=True, eq=False)
class Merton(NormalJumps, JumpDiffusion):
    """Constant volatility, with normal jumps in the log price."""

    name = "merton"
