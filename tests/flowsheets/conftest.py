import numpy as np
import pytest


@pytest.fixture(scope="session")
def converged():
    """Every input and output, with the tears closed by plain substitution and no help from the engine."""

    def close(model, changes):
        point = {**model.inputs, **changes}
        for _ in range(300):
            values = model.one_pass(point)
            new = {tear: values[output] for tear, output in model.tears.items()}
            if all(new[tear] == pytest.approx(point[tear], rel=1e-10) for tear in new):
                return point | values
            point |= new
        raise AssertionError("the loops did not close")

    return close


@pytest.fixture(scope="session")
def check_model_slopes():
    """Compare a model's own Jacobian with central differences."""

    def check(model, values, wrt):
        point = {name: values[name] for name in model.inputs}
        exact, base = model.jacobian(point, wrt), model.one_pass(point)
        size = np.maximum(np.abs(list(base.values())), 1e-2)
        for column, name in enumerate(wrt):
            scale = max(abs(point[name]), 1e-2)
            up, down = (model.one_pass({**point, name: point[name] + h * scale}) for h in (1e-5, -1e-5))
            differenced = np.array([up[key] - down[key] for key in base]) / 2e-5 / size
            slopes = np.array([exact[key][column] for key in base]) * scale / size
            np.testing.assert_allclose(slopes, differenced, rtol=1e-4, atol=1e-4, err_msg=name)

    return check


@pytest.fixture(scope="session")
def with_water():
    """NRTL for "methanol" or "ethanol" with water, from ChemSep's parameters as `thermo` has them."""
    from flowsheets.thermo import NRTL, NRTLPair

    pairs = {
        "methanol": NRTLPair(b12=-95.132, b21=398.953, alpha=0.2999),
        "ethanol": NRTLPair(b12=-29.167, b21=624.868, alpha=0.2937),
    }
    return {name: NRTL([name, "water"], {(name, "water"): pair}) for name, pair in pairs.items()}.get


@pytest.fixture(scope="session")
def check_unit_slopes():
    """Compare a unit's Jacobian with central differences, in relative terms."""

    def check(unit, *parts, zero=1e-2):
        x = np.hstack(parts).astype(float)
        size = np.maximum(np.abs(unit.solve(x)), 1e-2)
        exact = unit.jacobian()
        for column, scale in enumerate(np.where(x == 0, zero, np.abs(x))):
            step = 1e-6 * scale * np.eye(len(x))[column]
            differenced = (unit.solve(x + step) - unit.solve(x - step)) / 2e-6
            np.testing.assert_allclose(
                exact[:, column] * scale / size, differenced / size, rtol=1e-4, atol=1e-4
            )

    return check
