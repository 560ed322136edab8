"""The checks of test_meshes.py. By hand: JAX_NUM_CPU_DEVICES=4 pytest THIS_FILE."""

import re
from contextlib import nullcontext
from functools import partial
from itertools import product
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as Spec

import lzjax
from lzjax import special

EXPLICIT, AUTO = AxisType.Explicit, AxisType.Auto
KINDS = {"explicit": (EXPLICIT, EXPLICIT), "auto": (AUTO, AUTO), "mixed": (EXPLICIT, AUTO)}
MESHES = {name: jax.make_mesh((2, 2), ("i", "j"), kinds) for name, kinds in KINDS.items()}
A, SHARED = np.linspace(0.6, 1.3, 8), np.float64(1.1)
FIRM = {"mu": 0.5, "q": 0.4, "K": 1.0, "S": 2.0}
KEY = np.array([0, 7], np.uint32)


def known_to_xla(option):
    try:
        jax.jit(lambda: 0).lower().compile(dict([option]))
    except jax.errors.JaxRuntimeError:
        return False
    return True


UNOPTIMISED = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
QUICKLY = dict(filter(known_to_xla, UNOPTIMISED.items()))


def firm(*without):
    return {name: value for name, value in FIRM.items() if name not in without}


def solved(a, s, **extras):
    return lzjax.solve(**FIRM, sigma=1.0, beta=a + s, P=1.0, **extras)


def values(a, s):
    solution = solved(a, s)
    return solution.value(a) + solution.value_d(1.0) + solution.value_c(s)


def b_c(a, s, **bound):
    return lzjax.quantity("b_c", mu=0.5, sigma=1.0, q=0.4, beta=a + s, **bound)


def own_bound(a, s):
    """It closes over a number for each point, and holds a `jit` and a `custom_jvp`."""

    def one(a):
        def rate(x):
            return jnp.where(x < 9, jnp.log1p(x), np.log(10)) * a + 3 - jnp.logaddexp(-x, -a)

        return lzjax.stationary(b=1.0, mu=0.5, sigma=s, bound=rate).mean_surplus

    if jnp.ndim(a) == 0:
        return one(a)
    return jax.vmap(one)(a)


def simulated(a, s, key=KEY):
    sizes = {"horizon": 0.1, "steps": 20, "paths": 8, "record": 2}
    return lzjax.simulate(key, x=a, b=1.0, **FIRM, sigma=s, beta=2.0, P=1.0, **sizes)


# Each takes a number for each point, and one that they share. In a costly kernel both move the same
# parameter, since the size of a derivative's program grows with all that it reaches.
FUNCTIONS = {
    "scale_function": lambda a, s: special.scale_function(a, mu=0.5, sigma=s, q=0.4),
    "pcfd": lambda a, s: special.pcfd(-s, a),
    "log_pcfd": lambda a, s: special.log_pcfd(-s, a),
    "values": values,
    "cap and power": partial(b_c, K=1.0, S=2.0, cap=2.5, power=0.5),
    "fixed_cost": lambda a, s: solved(a, s, fixed_cost=0.002).issue_size,
    "bound": partial(b_c, bound=lambda x: 2 * jnp.sqrt(x)),
    "closure": own_bound,
    "quantity": lambda a, s: lzjax.quantity("value_share", **FIRM, sigma=1, beta=2, P=a, x=s),
    "evaluate": lambda a, s: lzjax.evaluate(s, b=a, **FIRM, sigma=1, beta=2, P=1).J_c,
    "ruin": lambda a, s: lzjax.ruin_probability(a * s, horizon=2, b=1, **firm("q"), sigma=1),
    "stationary": lambda a, s: lzjax.stationary(b=a, **firm("q"), sigma=s).mean_surplus,
    "critical_S": lambda a, s: lzjax.critical_S(**firm("S", "K"), K=a, sigma=s, beta=1.5, P=0),
    "critical_K": lambda a, s: lzjax.critical_K(**firm("S", "K"), S=a, sigma=s, beta=1.5, P=0),
    "liquidation_S": lambda a, s: lzjax.liquidation_S(mu=0.1, sigma=s, q=a, K=0.1, P=0),
    "liquidation_K": lambda a, s: lzjax.liquidation_K(mu=0.1, sigma=s, q=a, S=0.1, P=0),
    "solve_for": lambda a, s: lzjax.solve_for("P", b_d=a * s + 0.5, **FIRM, sigma=1).value,
    "a scan": lambda a, s: lzjax.solve_for("q", b_c=a * s, **firm("q"), sigma=1, beta=3).value,
    "simulate": lambda a, s: simulated(a, s).dividends.value,
}


def slopes(function):
    return jax.grad(lambda a, s: function(a, s).sum(), (0, 1))


def mapped(function):
    return jax.vmap(function, (0, None))


def by_shards(function, mesh, gives=Spec("i"), **options):  # noqa: B008
    return jax.shard_map(
        function, mesh=mesh, in_specs=(Spec("i"), Spec()), out_specs=gives, **options
    )


FORMS = {
    "call": lambda f, mesh: f,
    "vmap": lambda f, mesh: mapped(f),
    "shard_map": by_shards,
    "shard_map of vmap": lambda f, mesh: by_shards(mapped(f), mesh),
    "grad": lambda f, mesh: slopes(f),
    "grad of vmap": lambda f, mesh: slopes(mapped(f)),
    "grad of shard_map": lambda f, mesh: slopes(by_shards(f, mesh)),
    "shard_map of grad": lambda f, mesh: by_shards(slopes(f), mesh, (Spec("i"), Spec())),
}


def put(array, mesh, *axes):
    return jax.device_put(array, NamedSharding(mesh, Spec(*axes)))


def compiled_without_gathers(function, *arguments, sums=False, **options):
    """Devices may exchange nothing but `sums` of one number, as of a shared parameter's slope."""
    program = jax.jit(function, **options).lower(*arguments).compile(QUICKLY)
    pattern = r"= (.*?) (all-[\w-]+|collective-[\w-]+|reduce-scatter)\("
    for shape, operation in re.findall(pattern, program.as_text()):
        assert (sums, operation) == (True, "all-reduce"), shape
        assert set(re.findall(r"\w+\[.*?\]", shape)) == {"f64[]"}
    return program


def assert_same_and_split(found, plain, shard=(4,)):
    for leaf, true in zip(jax.tree.leaves(found), jax.tree.leaves(plain), strict=True):
        assert np.isfinite(true).all()
        np.testing.assert_allclose(leaf, true, rtol=1e-9, atol=1e-13)
        assert leaf.ndim == 0 or leaf.sharding.shard_shape(leaf.shape)[: len(shard)] == shard


def check(name, form, kind, *, is_set=False, jit=True):
    function, mesh = FUNCTIONS[name], MESHES[kind]
    plain = (slopes(function) if "grad" in form else function)(A, SHARED)
    call, arguments = FORMS[form](function, mesh), (put(A, mesh, "i"), put(SHARED, mesh))
    with jax.set_mesh(mesh) if is_set else nullcontext():
        if jit:
            call = compiled_without_gathers(call, *arguments, sums="grad" in form)
        found = call(*arguments)
    assert_same_and_split(found, plain)


on_each_mesh = pytest.mark.parametrize("kind", ["explicit", "auto"])


@pytest.mark.parametrize(
    ("name", "form", "kind"),
    [
        ("ruin", "call", "auto"),  # It regroups its points, and has loops.
        ("log_pcfd", "vmap", "explicit"),
        ("stationary", "shard_map of grad", "explicit"),
        ("solve_for", "shard_map", "auto"),
        ("scale_function", "grad of shard_map", "auto"),
        ("scale_function", "grad of vmap", "explicit"),
    ],
)
def test_core(name, form, kind):
    check(name, form, kind)


@on_each_mesh
def test_a_plain_call_checks_its_points_and_leaves_them_split(kind):
    check("scale_function", "call", kind, jit=False)
    with pytest.raises(ValueError, match=r"sigma\[0\] = -0.4 \(and 4 more\)"):
        FUNCTIONS["scale_function"](1.0, put(A - 1, MESHES[kind], "i"))


HOMES = {
    "one device": jax.sharding.make_single_device_sharding(jax.devices()[-1]),
    "explicit": NamedSharding(MESHES["explicit"], Spec()),
    "auto": NamedSharding(MESHES["auto"], Spec()),
}


@pytest.mark.parametrize("points", [3, 150])
@pytest.mark.parametrize("home", HOMES)
def test_a_result_lies_where_its_arguments_do(home, points, sizes):
    sizes(few_points=8, block=64, tile=32)
    x, sigma = np.linspace(0.1, 3, points), np.array([[0.5], [1], [2]])
    elsewhere = jax.device_put(sigma[:1], jax.devices()[1])
    for other in sigma, elsewhere:
        found = special.scale_function(jax.device_put(x, HOMES[home]), mu=0, sigma=other, q=0.5)
        assert found.sharding.is_equivalent_to(HOMES[home], 2)
        other = np.asarray(other)
        np.testing.assert_allclose(found, 2 * np.sinh(x / other) / other, rtol=1e-14)
    with pytest.raises(ValueError, match=r"sigma\[0\] = -0.4"):
        special.scale_function(1, mu=0, sigma=jax.device_put(x - 0.5, HOMES[home]), q=0.5)


def test_a_large_call_on_a_device_copies_no_array_to_the_host(sizes, monkeypatch):
    sizes(few_points=8, block=64, tile=32)
    x = np.linspace(0.1, 3, 150)
    placed = jax.device_put(x, HOMES["one device"])
    with monkeypatch.context() as patch:
        patch.setattr(np, "asarray", partial(refusing_devices, np.asarray))
        patch.setattr(np, "array", partial(refusing_devices, np.array))
        found = special.scale_function(placed, mu=0, sigma=1, q=0.5)
    np.testing.assert_allclose(found, 2 * np.sinh(x), rtol=1e-14)


@pytest.mark.parametrize("kind", MESHES)
def test_a_large_call_on_one_device_works_under_a_mesh(kind, sizes):
    sizes(few_points=8, block=64, tile=32)
    x = np.linspace(0.1, 3, 150)
    for given in x, jax.device_put(x, HOMES["one device"]):
        with jax.default_device(jax.devices()[1]), jax.set_mesh(MESHES[kind]):
            found = special.scale_function(given, mu=0, sigma=1, q=0.5)
        np.testing.assert_allclose(found, 2 * np.sinh(x), rtol=1e-14)


def test_a_large_call_commits_its_result_only_if_an_argument_is(sizes):
    sizes(few_points=8, block=64, tile=32)
    x = np.linspace(0.1, 3, 150)

    def total(x, sigma):
        return special.scale_function(x, mu=0, sigma=sigma, q=0.5).sum()

    with jax.default_device(jax.devices()[1]):
        found = total(x, 1.0)
        assert (found.committed, found.devices()) == (False, {jax.devices()[1]})
        slope, _ = jax.grad(total, (0, 1))(jax.device_put(x, HOMES["one device"]), 1.0)
    np.testing.assert_allclose(slope, 2 * np.cosh(x), rtol=1e-13)


@pytest.mark.slow
def test_a_large_search_on_a_device_refuses_an_empty_range(sizes):
    sizes(few_points=8, block=64, tile=32)
    level = jax.device_put(np.linspace(1, 2, 150), HOMES["one device"])
    with pytest.raises(ValueError, match="holds no P"):
        lzjax.solve_for("P", b_d=level, within=(5, 1), **FIRM, sigma=1)


def refusing_devices(convert, value, *arguments, **options):
    assert not isinstance(value, jax.Array) or value.size == 1
    return convert(value, *arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "closure"])
def test_a_large_call_of_any_function_stays_on_its_device(name, sizes):
    plain = FUNCTIONS[name](A, SHARED)
    sizes(block=4)
    found = FUNCTIONS[name](jax.device_put(A, HOMES["one device"]), SHARED)
    assert found.sharding == HOMES["one device"]
    np.testing.assert_allclose(found, plain, rtol=1e-9, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "closure"])
def test_every_function(name):
    """One program has the values and the slopes, on an explicit axis and an automatic one.

    The other forms hold the same kernels, and differ in their types, so they are only traced.
    """
    function, mesh, grid = FUNCTIONS[name], MESHES["mixed"], A.reshape(4, 2)
    moves = name != "simulate"

    def with_slopes(a, s):
        if not moves:
            return function(a, s)
        found, pull_back = jax.vjp(function, a, s)
        return found, pull_back(jnp.ones_like(found))

    arguments = put(grid, mesh, "i", "j"), put(SHARED, mesh)
    with jax.set_mesh(mesh):
        found = compiled_without_gathers(with_slopes, *arguments, sums=moves)(*arguments)
    assert_same_and_split(found, with_slopes(grid, SHARED), shard=(2, 1))

    assert jax.eval_shape(mapped(function), put(A, MESHES["auto"], "i"), SHARED).shape == A.shape
    assert_types_in_shard_map(function, moves)


def assert_types_in_shard_map(function, moves=True):
    mesh = MESHES["explicit"]
    for form in ["shard_map of grad", "grad of shard_map"] if moves else ["shard_map"]:
        call = FORMS[form](function, mesh)
        first = jax.tree.leaves(jax.eval_shape(call, put(A, mesh, "i"), put(SHARED, mesh)))[0]
        assert (first.shape, first.sharding.spec) == (A.shape, Spec("i"))


@pytest.mark.slow
def test_a_bound_that_closes_over_a_split_or_varying_value():
    check("closure", "vmap", "auto")
    check("closure", "grad", "explicit", is_set=True)
    assert_types_in_shard_map(own_bound)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "kind", "is_set", "jit"),
    [
        (form, kind, is_set, jit)
        for form, kind, is_set, jit in product(FORMS, ["explicit", "auto"], *[[False, True]] * 2)
        # JAX itself needs the mesh to be set for that, even for jnp.sin.
        if is_set or jit or not (kind == "explicit" and form.startswith("grad"))
    ],
)
def test_every_form(form, kind, is_set, jit):
    check("scale_function", form, kind, is_set=is_set, jit=jit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"), [("values", "explicit"), ("solve_for", "auto"), ("simulate", "explicit")]
)
def test_plain_calls_of_several_kernels(name, kind):
    check(name, "call", kind, jit=False)


@pytest.mark.slow
@pytest.mark.parametrize("kind", MESHES)
def test_a_grid_of_split_replicated_and_constant_arguments(kind):
    def solve(K, beta, P):
        return lzjax.solve(mu=0.5, sigma=A[:, None], q=0.4, K=K, S=2.0, beta=beta, P=P)

    mesh, K, beta = MESHES[kind], A[:, None], 1 + A[:6]
    arguments = put(K, mesh, "i"), put(beta, mesh, "j"), put(beta, mesh)
    found = compiled_without_gathers(solve, *arguments)(*arguments)
    assert_same_and_split(found, solve(K, beta, beta), shard=(4, 3))


@pytest.mark.slow
@on_each_mesh
def test_shard_map_over_some_axes(kind):
    mesh, grid = MESHES[kind], np.outer(A, A[:6])
    call = by_shards(FUNCTIONS["log_pcfd"], mesh, axis_names={"i"})
    arguments = put(grid, mesh, "i", "j"), put(SHARED, mesh)
    with jax.set_mesh(mesh):
        # JAX 0.10 itself gathers along the explicit axes that are left, even for jnp.sin.
        program = compiled_without_gathers(call, *arguments) if kind == "auto" else jax.jit(call)
        found = program(*arguments)
    assert_same_and_split(found, FUNCTIONS["log_pcfd"](grid, SHARED), shard=(4, 3))


@pytest.mark.slow
def test_points_that_only_jit_splits():
    function, shardings = FUNCTIONS["ruin"], (NamedSharding(MESHES["auto"], Spec("i")), None)
    program = compiled_without_gathers(function, A, SHARED, in_shardings=shardings)
    assert_same_and_split(program(A, SHARED), function(A, SHARED))


@pytest.mark.slow
@pytest.mark.parametrize("is_set", [False, True])
@on_each_mesh
def test_constant_calls_inside_shard_map(kind, is_set):
    """They run at once, and the first of them compiles there."""

    def rate(x):
        return 2 + x / (1 + x) ** (0.5 if is_set else 0.25)

    def function(a, s):
        constant = lzjax.stationary(b=1, mu=0.5, sigma=1, bound=rate).mean_surplus
        return a * constant + special.scale_function(one, mu=0.5, sigma=1, q=0.4)

    mesh, one = MESHES[kind], 1.0
    plain, one = function(A, SHARED), put(np.float64(1), mesh)
    with jax.set_mesh(mesh) if is_set else nullcontext():
        found = jax.jit(by_shards(function, mesh))(put(A, mesh, "i"), put(SHARED, mesh))
    assert_same_and_split(found, plain)


@pytest.mark.slow
@on_each_mesh
@pytest.mark.parametrize("form", ["grad", "shard_map of grad"])
def test_a_failed_point_spoils_no_other_device(form, kind):
    def function(a, s):
        found = special.scale_function(1.0, mu=s, sigma=a, q=0.4)
        return jnp.where(jnp.isnan(found), 0, found)

    mesh, a = MESHES[kind], np.where(A < 0.65, -1, A)
    found = jax.jit(FORMS[form](function, mesh))(put(a, mesh, "i"), put(SHARED, mesh))
    own, shared = slopes(function)(A[1:], SHARED)
    assert_same_and_split(found, (np.append(0, own), shared))


@pytest.mark.slow
@on_each_mesh
@pytest.mark.parametrize("form", ["call", "shard_map"])
def test_a_key_for_each_point_and_its_paths(form, kind):
    def function(keys, s):
        return jax.vmap(partial(simulated, 1.0, s))(keys).bailout.surplus

    mesh, keys = MESHES[kind], np.arange(16, dtype=np.uint32).reshape(8, 2)
    arguments = put(keys, mesh, "i"), put(SHARED, mesh)
    found = compiled_without_gathers(FORMS[form](function, mesh), *arguments)(*arguments)
    assert_same_and_split(
        found, np.stack([simulated(1.0, SHARED, k).bailout.surplus for k in keys])
    )


@pytest.mark.slow
def test_the_example_of_the_manual():
    pages = (page.read_text("utf8") for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    (example,) = re.findall(r"```python\n([^`]*jax\.set_mesh[^`]*)```", "".join(pages))
    names = {"jax": jax, "np": np, "lzjax": lzjax, "firm": FIRM | {"sigma": 1.0}}
    exec(example, names)
    plain = lzjax.solve(**firm("K"), sigma=1.0, K=np.linspace(0, 2, 32), beta=3.0, P=1.0)
    assert_same_and_split(names["thresholds"], plain.threshold, shard=(8,))


def test_two_kernels_on_automatic_axes_have_different_keys_in_the_compilation_cache():
    """The key is the program's text, in which a kernel is only an address that may come again."""

    def text(name):
        arguments = put(A, MESHES["auto"], "i"), SHARED
        lowered = jax.jit(FUNCTIONS[name]).lower(*arguments)
        return re.sub(r'backend_config = "\d+"', "", lowered.as_text())

    assert text("pcfd") != text("log_pcfd")
