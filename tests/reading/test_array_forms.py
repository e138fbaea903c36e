import numpy as np
import pytest


def interleave(a):
    return np.stack([a.real, a.imag], axis=-1).reshape(*a.shape[:-1], -1)


MATRICES = {
    "first axis": lambda r: r,
    "last axis": lambda r: np.dstack(list(r)),
    "two stack axes": lambda r: r.reshape(2, -1, 8, 8),
    "one under another": np.vstack,
    "one beside another": np.hstack,
    "pairs": lambda r: np.stack([r.real, r.imag], axis=-1),
    "interleaved": interleave,
    "interleaved rows": lambda r: np.vstack(interleave(r)),
    "side by side": lambda r: np.vstack([np.hstack([x.real, x.imag]) for x in r]),
    "each real above its imaginary": lambda r: np.vstack([p for x in r for p in (x.real, x.imag)]),
    "all real above all imaginary": lambda r: np.vstack([*r.real, *r.imag]),
    "parts on the first axis": lambda r: np.stack([r.real, r.imag]),
    "parts on the second axis": lambda r: np.stack([r.real, r.imag], axis=1),
}


@pytest.mark.parametrize("arrange", MATRICES.values(), ids=MATRICES)
def test_stacks_of_matrices(arrange, rhos, holds):
    np.save("a.npy", arrange(rhos[:6]))
    holds("a.npy", rhos[:6])


@pytest.mark.parametrize(
    "arrange",
    [
        lambda k: k,
        lambda k: k[:, None],
        lambda k: k[None],
        lambda k: np.c_[k.real, k.imag],
        lambda k: np.array([k.real, k.imag]),
    ],
)
def test_one_ket(arrange, kets, holds):
    np.save("a.npy", arrange(kets[0]))
    assert holds("a.npy", kets[:1])[0].name == "a.npy"


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize(
    "arrange",
    [lambda k: k, np.transpose, lambda k: k[..., None], lambda k: np.dstack([k.real, k.imag])],
)
def test_stacks_of_kets(arrange, count, kets, holds):
    np.save("a.npy", arrange(kets[:count]))
    assert holds("a.npy", kets[:count])[1].name == "a.npy[1]"


def test_a_cube_is_read_along_the_axes_that_give_states(rhos, holds):
    np.save("a.npy", np.dstack(list(rhos)))
    holds("a.npy", rhos)


def test_a_square_is_kets_only_on_request(kets, holds, refused):
    np.save("a.npy", kets)
    refused("a.npy", "not Hermitian.*--form kets")
    holds("a.npy", kets, form="kets")
    np.save("a.npy", kets.T)
    holds("a.npy", kets, form="kets-last")


def test_two_honest_readings_ask_for_a_form(holds, refused):
    table = np.eye(4, 8)
    np.save("a.npy", table)
    refused("a.npy", "--form kets or --form side-by-side", normalize=True)
    holds("a.npy", table, form="kets")
    holds("a.npy", [np.eye(4) / 4], form="side-by-side", normalize=True)


def test_readings_that_agree_need_no_form(holds):
    np.save("a.npy", np.outer(np.eye(4)[0], np.eye(8)[0]))
    holds("a.npy", [np.eye(4)[0]])


def test_unnormalised_columns_are_not_guessed_at(holds, refused):
    table = np.array([[1.0, 0], [0, 0], [0, 0], [0, 2]])
    np.save("a.npy", table)
    refused("a.npy", "--form", normalize=True)
    holds("a.npy", [np.array([1, 0, 0, 2j]) / 5**0.5], normalize=True, form="interleaved")
    holds("a.npy", np.eye(4)[[0, 3]], normalize=True, form="kets-last")


@pytest.mark.parametrize("normalize", [False, True])
def test_a_missing_row_or_triangle_is_never_read_as_something_else(rho, normalize, refused):
    np.save("a.npy", rho[:-1])
    refused("a.npy", "7 × 8", normalize=normalize)
    np.save("a.npy", np.triu(np.diag([4, 1, 1, 1, 1, 1, 1, 4]) + np.eye(8)[::-1]) / 14)
    refused("a.npy", "not Hermitian", normalize=normalize)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(
    "arrange", [lambda f: f, np.transpose, interleave, lambda f: np.hstack([f.real, f.imag])]
)
def test_flattened_matrices(arrange, count, normalize, rhos, holds):
    np.save("a.npy", arrange(rhos[:count].reshape(count, 64)))
    assert "row by row" in holds("a.npy", rhos[:count], normalize=normalize)[0].notes[-1]


@pytest.mark.parametrize(
    ("shape", "as_matrix", "as_ket"),
    [((64,), "flattened", "kets"), ((2,) * 6, "tensor", "ket-tensor")],
)
def test_a_folded_pure_state_is_also_a_ket(shape, as_matrix, as_ket, kets, holds, refused):
    pure = np.outer(kets[0], kets[0].conj())
    for name in ("a", "rho", "psi"):
        np.save(name, pure.reshape(shape))
    refused("a.npy", f"two ways.*--form {as_matrix}")
    holds("a.npy", [pure], form=as_matrix)
    holds("a.npy", [pure.ravel()], form=as_ket, dims=(2,) * 6)
    holds("a.npy", [pure], dims=(2, 4))
    holds("rho.npy", [pure])
    holds("psi.npy", [pure.ravel()], dims=(2,) * 6)


@pytest.mark.parametrize("ket", [np.eye(16)[0], np.ones(16), np.eye(16)[0] + np.eye(16)[15]])
def test_common_kets_are_not_taken_for_flattened_matrices(ket, holds, refused):
    for scale in (1, 1 / np.linalg.norm(ket)):
        np.save("a.npy", scale * ket)
        refused("a.npy", "--dims 2,2,2,2", normalize=True)
        holds("a.npy", [ket / np.linalg.norm(ket)], dims=(4, 4), normalize=True)


def test_flattened_counts_are_not_taken_for_a_ket(rho, holds, refused):
    np.save("a.npy", 500 * rho.ravel())
    refused("a.npy", "--form flattened", normalize=True)
    holds("a.npy", [rho], form="flattened", normalize=True)


@pytest.mark.parametrize("dims", [(2, 2, 2), (4, 2), (2, 4)])
def test_the_axes_of_a_tensor_give_the_dims(dims, rhos, holds):
    np.save("a.npy", rhos[0].reshape(dims * 2))
    assert holds("a.npy", rhos[:1])[0].dims == dims
    np.save("a.npy", rhos[:3].reshape(3, *dims, *dims))
    assert holds("a.npy", rhos[:3])[2].dims == dims


def test_a_ket_as_a_tensor(holds):
    ket = np.arange(12) / np.linalg.norm(np.arange(12))
    np.save("a.npy", ket.reshape(2, 3, 2))
    assert holds("a.npy", [ket])[0].dims == (2, 3, 2)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda r: 9 * r[:3].reshape(3, 64), "flattened.*--form flattened and give --normalize"),
        (lambda r: 9 * r[0].reshape((2,) * 6), "tensor.*--form tensor and give --normalize"),
        (lambda r: r[0, :-1], "a row or a column too few[^-]*$"),
        (lambda r: np.diag([9, -4, 0, 0]), "eigenvalue of -0.8[^-]*$"),
    ],
)
def test_a_refusal_names_only_options_that_work(spoil, cause, rhos, refused):
    np.save("a.npy", spoil(rhos))
    refused("a.npy", cause)


def test_counts_in_parts_need_only_normalize(rho, holds, refused):
    np.save("a.npy", 5000 * interleave(rho))
    refused("a.npy", "5000.*--normalize")
    holds("a.npy", [rho], normalize=True)


def test_a_bad_member_of_a_stack_is_named_and_can_be_avoided(rhos, holds, refused):
    stack = rhos[:3].copy()
    stack[1, 0, 2] = np.nan
    np.savez("a.npz", stack=stack, good=rhos[4])
    refused("a.npz", r"stack\[1\].*row 1, column 3 is NaN")
    holds("a.npz", rhos[2:3], select="stack[2]")


def test_an_unknown_or_unfit_form(rho, refused):
    np.save("a.npy", rho)
    refused("a.npy", "Did you mean 'kets'", form="ket")
    refused("a.npy", "does not fit --form stacked", form="stacked")
