"""The models: parameters, moments, transforms and simulation. Pure arithmetic."""

from collections.abc import Mapping
from typing import Any

from gvcal.errors import UsageError, unknown
from gvcal.models.base import Model
from gvcal.models.bns.forward import ForwardBNS
from gvcal.models.constant import Constant
from gvcal.models.heston.model import Bates, Heston
from gvcal.models.jump_diffusion.kou import Kou
from gvcal.models.jump_diffusion.merton import Merton
from gvcal.models.levy import plain, time_changed
from gvcal.models.markov import Markov

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        Constant,
        Merton,
        Kou,
        Heston,
        Bates,
        ForwardBNS,
        Markov,
        *plain.MODELS,
        *time_changed.MODELS,
    )
}


def make_model(params: Mapping[str, Any]) -> Model:
    """The model that a mapping in the format of a parameter file describes.

    >>> make_model({"model": "constant", "assets": ["A"], "covariance": [[0.04]]}).name
    'constant'
    """
    values = dict(params)
    name = values.pop("model", None)
    if name is None:
        raise UsageError(f'the key model is missing. Add one such as model = "heston"; there are {", ".join(MODELS)}.')
    if str(name) not in MODELS:
        raise UsageError(unknown("model", str(name), MODELS))
    return MODELS[name].from_params(values)
