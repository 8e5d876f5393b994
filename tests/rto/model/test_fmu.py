"""FMUs that are built here: by PythonFMU for co-simulation, and from C for model exchange."""

import math
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import rto

fmpy = pytest.importorskip("fmpy", reason='needs the "fmu" extra')
pytest.importorskip("pythonfmu", reason="needs PythonFMU, to build an FMU")

# A stirred tank. At rest, product = feed * k / (feed + k), whatever the volume.
TANK = """
import math
from pythonfmu import Boolean, Fmi2Causality as Is, Fmi2Slave, Fmi2Variability, Real

class Tank(Fmi2Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.feed, self.lit, self.left, self.product, self.profit = 10.0, True, 1.0, 0.0, 0.0
        self.k, self.volume, self.swing, self.drift, self.delay = 15.0, 100.0, 0.0, 0.0, 0.0
        self.register_variable(Real("feed", causality=Is.input))
        self.register_variable(Boolean("lit", causality=Is.input, variability=Fmi2Variability.discrete))
        for name in ("k", "volume", "swing", "drift", "delay"):
            self.register_variable(Real(name, causality=Is.parameter, variability=Fmi2Variability.tunable))
        for name in ("product", "profit"):
            self.register_variable(Real(name, causality=Is.output))
        self.register_variable(Real("left", causality=Is.local))

    def do_step(self, time, step):
        if self.feed > 1000:
            return False
        if time >= self.delay:
            self.left += step * (self.feed * (1 - self.left) - self.lit * self.k * self.left) / self.volume
        self.product = self.feed * (1 - self.left) + self.swing * math.sin(time) + self.drift * time
        self.profit = 9 * self.product - 4 * self.feed
        return True
"""

# dx/dt = (u - x * x) / 500, which rests at the root of u.
ROOT_C = """
#include <stdlib.h>
typedef struct { double v[3]; } M;
void *fmi2Instantiate() { M *m = calloc(1, sizeof(M)); m->v[0] = 4; return m; }
void fmi2FreeInstance(M *m) { free(m); }
int fmi2GetDerivatives(M *m, double *d) { *d = m->v[2] = (m->v[0] - m->v[1] * m->v[1]) / 500; return 0; }
int fmi2GetReal(M *m, unsigned *r, size_t n, double *x) { while (n--) x[n] = m->v[r[n]]; return 0; }
int fmi2SetReal(M *m, unsigned *r, size_t n, double *x) { while (n--) m->v[r[n]] = x[n]; return 0; }
int fmi2GetContinuousStates(M *m, double *x) { *x = m->v[1]; return 0; }
int fmi2SetContinuousStates(M *m, double *x) { m->v[1] = *x; return 0; }
int fmi2GetNominalsOfContinuousStates(M *m, double *x) { *x = 1; return 0; }
"""
IDLE = """GetTypesPlatform GetVersion SetDebugLogging SetupExperiment EnterInitializationMode
ExitInitializationMode Terminate Reset GetInteger GetBoolean GetString SetInteger SetBoolean SetString
GetFMUstate SetFMUstate FreeFMUstate SerializedFMUstateSize SerializeFMUstate DeSerializeFMUstate
GetDirectionalDerivative EnterEventMode NewDiscreteStates EnterContinuousTimeMode CompletedIntegratorStep
SetTime GetEventIndicators"""
ROOT_XML = """<fmiModelDescription fmiVersion="2.0" modelName="root" guid="1" numberOfEventIndicators="0">
<ModelExchange modelIdentifier="root"/><DefaultExperiment startTime="0" stopTime="1000" stepSize="20"/>
<ModelVariables>
<ScalarVariable name="u" valueReference="0" causality="input"><Real start="4" min="0" unit="kg/s"/>
</ScalarVariable>
<ScalarVariable name="x" valueReference="1" causality="output" initial="exact">
<Real start="0" unit="J/(kg.K)"/></ScalarVariable>
<ScalarVariable name="der(x)" valueReference="2"><Real derivative="2"/></ScalarVariable>
</ModelVariables>
<ModelStructure><Outputs><Unknown index="2"/></Outputs><Derivatives><Unknown index="3"/></Derivatives>
</ModelStructure></fmiModelDescription>"""


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    (folder / "stirred_tank.py").write_text(TANK, encoding="utf-8")
    command = [sys.executable, "-m", "pythonfmu", "build", "-f", "stirred_tank.py"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "Tank.fmu"


def test_each_point_is_the_steady_state_whatever_came_before(tank):
    model = rto.from_fmu(tank)
    assert model.inputs == {"feed": 10, "lit": 1, "k": 15, "volume": 100, "swing": 0, "drift": 0, "delay": 0}
    for feed, k, volume in ((30, 5, 100), (2, 40, 5000), (30, 5, 40)):
        values = rto.simulate(model, {"feed": feed, "k": k, "volume": volume}).values
        assert values["product"] == pytest.approx(feed * k / (feed + k), rel=1e-7)
    assert rto.simulate(model, {"lit": 0}).values["product"] == 0


def test_inputs_and_outputs_can_be_chosen(tank):
    model = rto.from_fmu(tank, {"feed": 5.0}, ["left"], units={"feed": "t/h"}, bounds={"feed": (0, 50)})
    assert rto.simulate(model).values == pytest.approx({"feed": 5, "left": 0.25})
    assert (model.units, model.bounds) == ({"feed": "t/h"}, {"feed": (0, 50)})


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"swing": 1e-3}, 'does not settle: after 2000 s of simulated time, "pro.*" still moved by'),
        ({"drift": 1e-8}, "does not settle"),
        ({"volume": 1e5}, "if it is only slow, raise max_time"),
        ({"volume": 1}, "is nan after .* give a shorter step"),
        ({"feed": 2000}, "ended its own simulation|gets no further"),
        ({"lit": 0.27}, '"lit" is of the type Boolean, so it cannot be 0.27'),
    ],
)
def test_a_point_that_does_not_come_to_rest_is_a_model_error(tank, change, text):
    model = rto.from_fmu(tank, max_time=2000)
    with pytest.raises(rto.ModelError, match=text):
        rto.simulate(model, change)
    assert rto.simulate(model, {"feed": 15}).values["product"] == pytest.approx(7.5)


def test_an_fmu_that_never_settles_is_refused_at_once(tank):
    with pytest.raises(rto.ModelError, match=r"Tank\.fmu does not settle"):
        rto.from_fmu(tank, {"swing": 1.0}, max_time=500)
    with pytest.raises(rto.ModelError, match=r"not at rest within the timeout of 0\.01 s"):
        rto.from_fmu(tank, {"swing": 1.0}, timeout=0.01)


def test_min_time_waits_out_a_dead_time(tank):
    model = rto.from_fmu(tank, {"delay": 300.0}, min_time=400)
    assert rto.simulate(model).values["product"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"inputs": ["fed"]}, 'no input or parameter "fed"; did you mean "feed"'),
        ({"inputs": ["product"]}, 'no input or parameter "product"'),
        ({"outputs": "product"}, "must be a list of names"),
        ({"step": 0}, "step must be a number of seconds above zero"),
        ({"tolerance": 0.1}, "tolerance must be from"),
        ({"min_time": 50, "max_time": 20}, "must cover min_time"),
    ],
)
def test_a_wrong_argument_is_named(tank, keys, text):
    with pytest.raises(rto.CaseError, match=text):
        rto.from_fmu(tank, **keys)


def test_a_file_that_is_no_usable_fmu_is_named(tank, tmp_path):
    with pytest.raises(rto.CaseError, match=r'no file .*; did you mean "Tank\.fmu"'):
        rto.from_fmu(tank.with_name("Tanc.fmu"))
    (tmp_path / "cut.fmu").write_bytes(tank.read_bytes()[:1000])
    with pytest.raises(rto.CaseError, match=r"cut\.fmu cannot be read as an FMU"):
        rto.from_fmu(tmp_path / "cut.fmu")
    with zipfile.ZipFile(tmp_path / "bare.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", ROOT_XML)
    with pytest.raises(rto.CaseError, match="has no binary for this computer"):
        rto.from_fmu(tmp_path / "bare.fmu")


def test_a_cycle_estimates_and_optimises_an_fmu(tank, write_case):
    model = (
        "from pathlib import Path\nimport rto\n"
        'model = rto.from_fmu(Path(__file__).parent / "Tank.fmu", ["feed", "k"], units={"feed": "kg/s"})'
    )
    folder = write_case({"min = 0.1, max = 2": "min = 1, max = 60", "max = 9": "max = 90"}, model=model)
    shutil.copy(tank, folder)
    cycle = rto.run_cycle(folder)
    # 8 = 10 k / (10 + k) gives k = 40, and the profit's slope 9 (k / (feed + k))^2 - 4 is zero at 20.
    assert cycle.parameters["k"] == pytest.approx(40, rel=1e-3)
    assert cycle.targets["feed"] == pytest.approx(20, rel=2e-3)
    with zipfile.ZipFile(folder / "Tank.fmu", "a") as archive:
        archive.writestr("documentation/note.txt", "exported again")
    assert rto.load_case(folder).fingerprint != cycle.fingerprint


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler on Linux")
def test_a_model_exchange_fmu_is_integrated_and_keeps_its_units():
    idle = "".join(f"int fmi2{name}() {{ return 0; }}\n" for name in IDLE.split())
    Path("root.c").write_text(ROOT_C + idle, encoding="utf-8")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "root.so", "root.c"], check=True)
    with zipfile.ZipFile("root.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", ROOT_XML)
        archive.write("root.so", f"binaries/{fmpy.platform}/root.so")
    model = rto.from_fmu("root.fmu")
    assert rto.simulate(model, {"u": 7}).values["x"] == pytest.approx(math.sqrt(7), rel=1e-7)
    assert model.bounds == {"u": (0, None)}
    assert rto.conversion(model.units["x"], "kJ/(kg K)") == pytest.approx((1e-3, 0))
