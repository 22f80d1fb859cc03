"""State written by an earlier release must open in this one. Add to the samples; never rewrite them."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailwatch.models.errors import InputError
from tailwatch.models.model import restore_model
from tailwatch.models.spec import ModelSpec
from tests.models.simulated import matrix


def with_arrays(value):
    return np.array(value["array"]).reshape(value["shape"]) if "array" in value else value


SAMPLES = json.loads((Path(__file__).parent / "stored_v1.json").read_text(), object_hook=with_arrays)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_stored_model_forecasts_what_it_did_when_it_was_stored(name):
    model = restore_model(ModelSpec(covariance=name), SAMPLES[name]["state"])
    model.step(np.array([-0.02, 0.01]))
    assert_allclose(matrix(model, 10), SAMPLES[name]["after_a_step"], rtol=1e-9)


def test_state_from_a_later_release_is_refused():
    with pytest.raises(InputError, match="later release"):
        restore_model(ModelSpec(), SAMPLES["blend"]["state"] | {"version": 99})
