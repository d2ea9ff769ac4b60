from tests.api.caller import places, problem
from tests.tastes import damage


def pin(api, version):
    return api.put("/v1/models/current", json={"version": version})


def test_before_the_first_fit_there_is_no_model(api):
    assert api.read("/v1/models") == {"models": []}
    problem(api.get("/v1/models/current"), 404)
    problem(pin(api, None), 404)


def test_a_model_tells_what_it_was_fitted_on(fitted):
    model = fitted.read("/v1/models/current")
    expected = {"version": 1, "method": "adaptive", "users": 40, "items": 10, "ratings": 360, "served": True}
    assert model.items() >= expected.items()
    assert fitted.read("/v1/models/1") == model
    assert fitted.read("/v1/models") == {"models": [model]}
    spectrum = fitted.read("/v1/models/1/spectrum")
    assert len(spectrum["residual"]) == len(spectrum["reference"]) > 0


def test_a_pinned_model_is_served_until_the_pin_is_lifted(camps):
    camps.fit()
    assert pin(camps, 1).json().items() >= {"version": 1, "pinned": True, "served": True}.items()
    assert camps.fit()["model_version"] == 3
    assert camps.list_for("u0")["model_version"] == camps.read("/v1/stats")["model_version"] == 1
    problem(pin(camps, 9), 404)
    assert camps.read("/v1/models/current")["version"] == 1
    assert pin(camps, None).json()["version"] == camps.list_for("u0")["model_version"] == 3


def test_a_damaged_model_cannot_be_pinned(camps):
    camps.fit()
    damage(camps.store, 1)
    assert "checksum" in problem(pin(camps, 1), 409)["detail"]
    assert [model["pinned"] for model in camps.read("/v1/models")["models"]] == [False, False]


def test_a_pin_is_not_lifted_by_a_body_that_does_not_say_so(fitted):
    assert places(fitted.put("/v1/models/current", json={})) == ["body.version"]
    assert places(pin(fitted, True)) == ["body.version"]
