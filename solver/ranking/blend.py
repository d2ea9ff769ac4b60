"""The model that turns an item's features into its score: fixed weights, and a small network on top.

The network has one hidden layer. It is trained by softmax to pick the items that users really chose from
among the candidates, and is shrunk towards zero, so that with little data the fixed weights decide.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel
from solver.kernels.vectors import LANE, is_positive, load, maximum, store, total, zeros
from solver.threads import in_threads

HIDDEN = 32
LANES = (0,) * (HIDDEN // LANE)
STEPS_PER_UNIT = 24  # examples store their features as int8, multiplied by this
NETWORKS = 2  # are trained from different starts, and averaged
BATCH, EPOCHS, MIN_STEPS, MAX_STEPS = 48, 4, 150, 750  # for each
MERGED_ROWS, MERGE_RIDGE = 30_000, 1e-3
LEARNING_RATE = 0.02
SHRINKAGE = 10.0  # the L2 penalty, which is divided by the effective number of examples
NORMALISING = 0.01  # the penalty that keeps the sum of the candidates' chances near 1
MIN_SPREAD = 0.1
MIN_EXAMPLES = 100  # with fewer, the fixed weights are used as they are
HALF_TRUST_EXAMPLES = 150  # with this many examples, the network's output counts half
UNUSED = -1e4  # the offset of a padding candidate, which gives it no chance
BIAS = -6.0  # beside the fixed weights
STRANGER = "context.stranger"  # the column that is positive for a user without a history


class Examples(NamedTuple):
    """For each question, the same number of candidates. Places left over have the offset `UNUSED`."""

    features: Array  # int8, (questions, candidates, columns)
    targets: Floats  # (questions, candidates): shares of 1 for the chosen items
    offsets: Floats  # the logarithm of how many candidates a sampled one stands for
    weights: Floats  # (questions,)


class Blend(NamedTuple):
    """The logarithm of an item's chance, with x its features and c those clipped to `limits`, is

    x @ fixed + BIAS + trust * (c @ linear + relu(c @ hidden + hidden_bias) @ output + bias)
    """

    columns: Sequence[str]  # the features' names
    fixed: Floats  # (columns,)
    limits: Floats  # (2, columns): each feature's range in training, since a network extrapolates badly
    linear: Floats  # (columns,)
    hidden: Floats  # (columns, HIDDEN)
    hidden_bias: Floats  # (1, HIDDEN)
    output: Floats  # (1, HIDDEN)
    trusts: Floats  # (2,): for a user with a history, and for one without
    bias: float

    @classmethod
    def untrained(cls, weights: Mapping[str, float]) -> "Blend":
        """Return the blend that has only these fixed weights, by the names of their columns."""
        fixed, width = np.array(list(weights.values()), np.float32), len(weights)
        shapes = (2, width), (width,), (width, HIDDEN), (1, HIDDEN), (1, HIDDEN), (2,)
        limits, linear, hidden, hidden_bias, output, trusts = (
            np.zeros(shape, np.float32) for shape in shapes
        )
        return cls(list(weights), fixed, limits, linear, hidden, hidden_bias, output, trusts, 0.0)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], columns: Sequence[str]) -> "Blend":
        """Read the weights of these columns, wherever they stand among the stored ones."""
        places = list(map(arrays["columns"].tolist().index, columns))
        return cls(
            columns,
            fixed=arrays["fixed"][places],
            limits=arrays["limits"].take(places, 1),
            linear=arrays["linear"][places],
            hidden=arrays["hidden"][places],
            hidden_bias=arrays["hidden_bias"],
            output=arrays["output"],
            trusts=arrays["trusts"],
            bias=arrays["bias"].item(),
        )

    def logits(self, features: Floats) -> Floats:
        """The features may lack the last columns, which then count as zero."""
        return _logits(*self[1:], self.columns.index(STRANGER), features)

    def slopes(self, features: Floats) -> Floats:
        """Return how fast each item's logit rises with each of its features."""
        given = slice(features.shape[1])
        is_active = features.clip(*self.limits[:, given]) @ self.hidden[given] + self.hidden_bias > 0
        learned = self.linear[given] + (is_active * self.output) @ self.hidden[given].T
        is_stranger = features[:, self.columns.index(STRANGER), None] > 0
        return np.asarray(self.fixed[given] + self.trusts[is_stranger.astype(int)] * learned)


class _Network(NamedTuple):
    """The learned part of a `Blend` in training, over just the features that vary, standardised."""

    hidden: Floats
    hidden_bias: Floats
    output: Floats
    linear: Floats
    bias: Floats

    @classmethod
    def view(cls, flat: Floats) -> "_Network":
        """Cut up an array of (features + 2) × (HIDDEN + 1) numbers."""
        rows = len(flat) // (HIDDEN + 1)
        table, rest = flat[: rows * HIDDEN].reshape(rows, HIDDEN), flat[rows * HIDDEN :]
        return cls(table[:-2], table[-2:-1], table[-1:], rest[:-2], rest[-1:])


def train_blend(start: Blend, examples: Examples) -> Blend:
    """Learn the network on top of an untrained blend."""
    count = len(examples.features)
    sample = examples.features[:: count // 2000 + 1][examples.offsets[:: count // 2000 + 1] > UNUSED]
    limits = np.array([sample.min(0), sample.max(0)], np.float32) / STEPS_PER_UNIT
    used = np.flatnonzero(limits[0] < limits[1])
    sample = sample[:, used]
    mean = sample.mean(0) / STEPS_PER_UNIT
    mean_squares = np.square(sample, dtype=np.int16).mean(0) / STEPS_PER_UNIT**2
    spread = np.sqrt((mean_squares - mean**2).clip(0)) + MIN_SPREAD
    centre, unit = (np.asarray(each * STEPS_PER_UNIT, np.float32) for each in (mean, spread))
    # Unlike `@`, this makes no copy of the features as floats.
    offsets = (
        examples.offsets + BIAS + np.einsum("qcf,f->qc", examples.features, start.fixed / STEPS_PER_UNIT)
    )
    of_strangers = np.count_nonzero(examples.features[:, 0, start.columns.index(STRANGER)] > 0)
    evidence = np.array([count - of_strangers, of_strangers])
    examples = examples._replace(features=examples.features.take(used, axis=2), offsets=offsets)

    networks = list(in_threads(partial(_trained, examples, centre, unit), range(NETWORKS)))
    network = _averaged(networks, (sample[:: len(sample) // MERGED_ROWS + 1] - centre) / unit)
    hidden, hidden_bias, output, linear, bias = network
    all_hidden, all_linear = np.zeros_like(start.hidden), np.zeros_like(start.linear)
    all_hidden[used], all_linear[used] = hidden / spread[:, None], linear / spread
    return start._replace(
        limits=limits,
        linear=all_linear,
        hidden=all_hidden,
        hidden_bias=np.ascontiguousarray(hidden_bias - mean @ all_hidden[used], np.float32),
        output=output,
        trusts=np.asarray(evidence / (evidence + HALF_TRUST_EXAMPLES), np.float32),
        bias=float(bias[0] - mean @ all_linear[used]),
    )


def _trained(examples: Examples, centre: Floats, unit: Floats, seed: int) -> _Network:
    """Train one network with Adam. The arguments are those of `_add_gradient`."""
    random, (count, _, width) = np.random.default_rng(seed), examples.features.shape
    # One array holds all weights, so that a step of Adam is a few calls.
    weights, shrinkages = (np.zeros((width + 2) * (HIDDEN + 1), np.float32) for _ in range(2))
    network, gradient = _Network.view(weights), np.empty_like(weights)
    network.hidden[:] = random.normal(0, 0.5 / np.sqrt(max(width, 1)), (width, HIDDEN))
    network.output[:] = random.normal(0, 0.1, HIDDEN)
    shares, of_shrinkages = examples.weights / examples.weights.sum(), _Network.view(shrinkages)
    for each in of_shrinkages.hidden, of_shrinkages.output, of_shrinkages.linear:
        each[:] = SHRINKAGE * np.square(shares).sum()
    first, second, of_gradient = np.zeros_like(weights), np.zeros_like(weights), _Network.view(gradient)
    steps = min(MIN_STEPS + EPOCHS * count // BATCH, MAX_STEPS)
    for step, batch in enumerate(random.choice(count, (steps, BATCH), p=shares), 1):
        np.multiply(shrinkages, weights, out=gradient)
        _add_gradient(of_gradient, network, examples, batch, centre, unit)
        rate = LEARNING_RATE * (1 - step / steps) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        first += 0.1 * (gradient - first)
        second += 0.01 * (gradient * gradient - second)
        weights -= rate * first / (np.sqrt(second) + 1e-8)
        weights[np.abs(weights) < 1e-12] = 0  # subnormal numbers are slow
    return network


def _averaged(networks: Sequence[_Network], inputs: Floats) -> _Network:
    """Return one network of the same size that gives about the mean of their outputs on these inputs.

    Shrinkage leaves more than half of each one's units idle, so those that matter fit into one. What the
    others added is made up for by least squares.
    """
    hidden, hidden_bias, output = (np.hstack([each[part] for each in networks]) for part in range(3))
    units, output = np.maximum(inputs @ hidden + hidden_bias, 0), output[0] / len(networks)
    kept, dropped = np.split(np.argsort(-np.abs(output) * units.std(0), kind="stable"), [HIDDEN])
    design = np.hstack((units[:, kept], inputs, np.ones((len(inputs), 1), np.float32)))
    gram = design.T @ design + MERGE_RIDGE * len(design) * np.eye(design.shape[1])
    added = np.linalg.solve(gram, design.T @ (units[:, dropped] @ output[dropped])).astype(np.float32)
    return _Network(
        hidden[:, kept],
        hidden_bias[:, kept],
        (output[kept] + added[:HIDDEN])[None],
        np.mean([each.linear for each in networks], 0) + added[HIDDEN:-1],
        np.mean([each.bias for each in networks], 0) + added[-1:],
    )


@kernel
def _add_gradient(
    gradient: _Network, network: _Network, examples: Examples, batch: Indices, centre: Floats, unit: Floats
) -> None:
    """Add the gradient of a batch's mean loss. One example at a time, so that it all stays in the cache.

    Args:
        examples: with a multiple of four candidates, and the fixed weights' logits among their offsets.
        centre, unit: standardise the features.
    """
    _, candidates, width = examples.features.shape
    inputs, inverse = np.empty((candidates, width), np.float32), np.float32(1) / unit
    units, logits = np.empty((candidates, HIDDEN), np.float32), np.empty(candidates, np.float32)
    hidden, hidden_bias, output, linear, bias = network
    for example in batch:
        steps, highest, chances = examples.features[example], np.float32(-np.inf), np.float32(0)
        for row in range(candidates):
            running = examples.offsets[example, row] + bias[0]
            for column in range(width):
                inputs[row, column] = (np.float32(steps[row, column]) - centre[column]) * inverse[column]
                running += inputs[row, column] * linear[column]
            logits[row] = running
        for row in range(0, candidates, 4):  # four sums need not wait for each other
            a = b = c = d = load(hidden_bias, 0, LANES)
            for column in range(width):
                weights = load(hidden, column, LANES)
                a, b = a + inputs[row, column] * weights, b + inputs[row + 1, column] * weights
                c, d = c + inputs[row + 2, column] * weights, d + inputs[row + 3, column] * weights
            for place, sums in enumerate((a, b, c, d)):
                store(units, row + place, maximum(sums, zeros(LANES)))
        for row in range(candidates):
            logits[row] += total(load(units, row, LANES) * load(output, 0, LANES))
            highest = max(highest, logits[row])
        for row in range(candidates):
            logits[row] = np.exp(max(logits[row] - highest, np.float32(-30)))
            chances += logits[row]

        pressure = np.float32(1 + 2 * NORMALISING * (highest + np.log(chances))) / chances
        for row in range(candidates):
            error = (logits[row] * pressure - examples.targets[example, row]) / np.float32(len(batch))
            gradient.bias[0] += error
            for column in range(width):
                gradient.linear[column] += error * inputs[row, column]
            store(gradient.output, 0, load(gradient.output, 0, LANES) + error * load(units, row, LANES))
            slopes = error * load(output, 0, LANES) * is_positive(load(units, row, LANES))
            store(gradient.hidden_bias, 0, load(gradient.hidden_bias, 0, LANES) + slopes)
            store(units, row, slopes)
        for row in range(0, candidates, 4):
            a, b = load(units, row, LANES), load(units, row + 1, LANES)
            c, d = load(units, row + 2, LANES), load(units, row + 3, LANES)
            for column in range(width):
                sums = load(gradient.hidden, column, LANES) + inputs[row, column] * a
                sums += inputs[row + 1, column] * b + inputs[row + 2, column] * c
                store(gradient.hidden, column, sums + inputs[row + 3, column] * d)


@kernel
def _logits(
    fixed: Floats,
    limits: Floats,
    linear: Floats,
    hidden: Floats,
    hidden_bias: Floats,
    output: Floats,
    trusts: Floats,
    bias: float,
    stranger: int,
    features: Floats,
) -> Floats:
    """Not in NumPy, since BLAS rounds a row by its place, and equal items would no longer tie."""
    logits, width = np.empty(len(features)), features.shape[1]
    clipped = np.empty(width, np.float32)
    for row in range(len(features)):
        prior, learned = np.float32(BIAS), np.float32(bias)
        for column in range(width):
            clipped[column] = min(max(features[row, column], limits[0, column]), limits[1, column])
            prior += features[row, column] * fixed[column]
            learned += clipped[column] * linear[column]
        even, odd = load(hidden_bias, 0, LANES), zeros(LANES)  # two sums need not wait for each other
        for column in range(width):
            even, odd = odd, even + clipped[column] * load(hidden, column, LANES)
        learned += total(maximum(even + odd, zeros(LANES)) * load(output, 0, LANES))
        logits[row] = prior + trusts[int(features[row, stranger] > 0)] * learned
    return logits
