"""The typed reply of `/tensors/solution`, and the codes of the reasons that a release stored without them."""

import json
import re

import pytest
from fastapi.testclient import TestClient

from codawatch.api import create_app
from codawatch.config import load_settings
from codawatch.products.tensors.released_reasons import with_codes
from codawatch.sentences import clauses, clauses_of, free_text, say
from tests.products.tensors.solution_schema import SolutionSchema, name_of
from tests.releases import test_store

upgraded = test_store.upgraded
# What a field's description must say, by the ending of its name.
UNITS = {
    "_km": "km",
    "_m": " m ",
    "_nm": "N m",
    "_s": "seconds",
    "_hz": "Hz",
    "_percent": "percent",
    "_degrees": "degrees",
}
# Each reason in the words of the first release, in the order in which it joined them.
RELEASED = {
    "only 2 windows can be used; most are left out for low_snr": say("tensor_few_windows", count=2, status="low_snr"),
    "no tensor explains any of the data": say("tensor_explains_nothing"),
    "coverage is poor: 3 stations, with a gap of 240 degrees": say(
        "tensor_poor_coverage", stations=3, gap_degrees="240"
    ),
    "the fit is poor: it explains 21 % of the variance": say("tensor_poor_fit", percent="21"),
    "no tensor has under 4 wrong first motions": say("tensor_wrong_polarities", count=4),
    "without the first motions, another tensor explains 97 %; check them": say(
        "tensor_better_without_polarities", percent="97"
    ),
    "the source type is not resolved: double couple, explosion fit alike": say(
        "tensor_type_unresolved", types=["double_couple", "explosion"]
    ),
    "a mechanism turned by 61 degrees fits about as well": say("tensor_orientation_unresolved", degrees=61),
    "the best depth is at the end of those tried": say("tensor_depth_at_end"),
    "the waveforms prefer 2.6 km, but too weakly to overrule the catalogue": say(
        "tensor_depth_weakly_preferred", depth_km="2.6"
    ),
    "12 windows are at their largest shift, so the model or the location may be off": say(
        "tensor_shifts_at_limit", count=12
    ),
    "Mw is far from the catalogue's -0.5; check the units and gains": say(
        "tensor_far_from_magnitude", magnitude="-0.5"
    ),
    "there is no local model yet, so ak135 is used": say("tensor_no_local_model"),
}


@pytest.mark.slow
def test_every_field_of_a_solution_is_described_with_its_unit(project):
    with project.api() as api:
        schema = SolutionSchema(api)
    assert schema.shapes == ["EventWithTensor", "EventWithoutTensor", "WaitingEvent"]
    names = list(schema.shapes)
    for name in names:  # which grows by the schemas that each refers to
        for field, described in schema.schemas[name]["properties"].items():
            assert described.get("description"), f"{name}.{field}"
            for ending, unit in UNITS.items():
                if field.endswith(ending):
                    assert unit in described["description"], f"{name}.{field}"
            inner = [name_of(reference) for reference in re.findall(r'"\$ref": "([^"]+)"', json.dumps(described))]
            names += [other for other in inner if other not in (*names, "Sentence")]
    assert {"WindowFit", "LuneCell", "TensorSettings"} < set(names)


@pytest.mark.slow
def test_solutions_of_a_release_have_the_declared_fields_and_get_their_codes(upgraded):
    root = "/api/v1/volcanoes/near/tensors"
    headers = {"Authorization": f"Bearer {upgraded.record['token']}"}
    with TestClient(create_app(load_settings(upgraded.settings_file)), headers=headers) as api:
        schema = SolutionSchema(api)
        solved = api.get(f"{root}/solution?event=slip").json()
        without_data = api.get(f"{root}/solution?event=small").json()
    schema.assert_shape(solved, "EventWithTensor")
    schema.assert_shape(without_data, "EventWithoutTensor")
    for reply in (solved, without_data):
        assert reply["reason_said"]["text"] == reply["reason"]
        assert all(doubt["code"].startswith("tensor_") for doubt in clauses_of(reply["reason_said"]))
    assert without_data["reason_said"]["code"] == "tensor_few_windows"

    solved["windows"][0]["undeclared"] = 1
    assert schema.errors(solved, "EventWithTensor")


@pytest.mark.parametrize("reason", RELEASED)
def test_each_released_reason_gets_its_code_and_values(reason):
    assert with_codes(reason) == RELEASED[reason]


def test_joined_reasons_are_parted_although_some_hold_semicolons():
    assert with_codes("; ".join(RELEASED)) == clauses(list(RELEASED.values()))
    assert with_codes("") == clauses([])


def test_a_reason_that_is_not_wholly_known_stays_as_it_is():
    reason = "the best depth is at the end of those tried; the moon was full"
    assert with_codes(reason) == free_text(reason)
