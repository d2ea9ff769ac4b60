"""The model that turns an item's features into its score: fixed weights, and a small network on top.

The network has one hidden layer. It is trained by softmax to pick the items that users really chose from
among the candidates, and is shrunk towards zero, so that with little data the fixed weights decide.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats
from solver.kernels.compiling import kernel
from solver.kernels.vectors import LANE, load, maximum, total, zeros
from solver.ranking.features import ABSOLUTE, CONTEXT, FEATURES, LIKING, RELATIVE, REPEATS, TRENDS
from solver.ranking.history import DECAYS
from solver.ranking.trends import HALF_LIVES

HIDDEN = 32
LANES = (0,) * (HIDDEN // LANE)
STEPS_PER_UNIT = 24  # examples store their features as int8, multiplied by this
BATCH, EPOCHS, MIN_STEPS, MAX_STEPS = 48, 8, 100, 1500
LEARNING_RATE = 0.02
SHRINKAGE = 10.0  # the L2 penalty, which is divided by the effective number of examples
NORMALISING = 0.01  # the penalty that keeps the sum of the candidates' chances near 1
MIN_SPREAD = 0.1
HALF_TRUST_EXAMPLES = 150  # with this many examples, the network's output counts half
UNUSED = -1e4  # the offset of a padding candidate, which gives it no chance

# The fixed weights.
TABLES_WEIGHT, POPULARITY_WEIGHT, LIKING_WEIGHT, REPEAT_WEIGHTS, BIAS = 2.0, 1.2, 0.4, (1.0, 1.5), -6.0


class Examples(NamedTuple):
    """For each question, the same number of candidates. Places left over have the offset `UNUSED`."""

    features: Array  # int8, (questions, candidates, FEATURES)
    targets: Floats  # (questions, candidates): shares of 1 for the chosen items
    offsets: Floats  # the logarithm of how many candidates a sampled one stands for
    weights: Floats  # (questions,)


class Blend(NamedTuple):
    """The logarithm of an item's chance, with x its features and c those clipped to `limits`, is

    x @ fixed + BIAS + trust * (c @ linear + relu(c @ hidden + hidden_bias) @ output + bias)
    """

    fixed: Floats  # (FEATURES,)
    limits: Floats  # (2, FEATURES): each feature's range in training, since a network extrapolates badly
    linear: Floats  # (FEATURES,)
    hidden: Floats  # (FEATURES, HIDDEN)
    hidden_bias: Floats  # (1, HIDDEN)
    output: Floats  # (1, HIDDEN)
    trusts: Floats  # (2,): for a user with a history, and for one without
    bias: float

    @classmethod
    def untrained(cls, tables: int) -> "Blend":
        """Return the blend that has only the fixed weights, for this number of tables."""
        fixed, sums = np.zeros(FEATURES, np.float32), tables * DECAYS
        for start in RELATIVE, ABSOLUTE:
            fixed[start : start + sums] = TABLES_WEIGHT / 2 / max(sums, 1)
        fixed[TRENDS : TRENDS + len(HALF_LIVES)] = POPULARITY_WEIGHT / len(HALF_LIVES)
        fixed[REPEATS : REPEATS + len(REPEAT_WEIGHTS)], fixed[LIKING] = REPEAT_WEIGHTS, LIKING_WEIGHT
        shapes = (2, FEATURES), (FEATURES,), (FEATURES, HIDDEN), (1, HIDDEN), (1, HIDDEN)
        limits, linear, hidden, hidden_bias, output = (np.zeros(shape, np.float32) for shape in shapes)
        return cls(fixed, limits, linear, hidden, hidden_bias, output, np.zeros(2, np.float32), 0.0)

    def logits(self, features: Floats) -> Floats:
        return _logits(self, features)

    def slopes(self, features: Floats) -> Floats:
        """Return how fast each item's logit rises with each of its features."""
        clipped = features.clip(*self.limits)
        is_active = clipped @ self.hidden + self.hidden_bias > 0
        learned = self.linear + (is_active * self.output) @ self.hidden.T
        return np.asarray(self.fixed + self.trusts[(features[:, CONTEXT, None] > 0).astype(int)] * learned)


def train_blend(start: Blend, examples: Examples) -> Blend:
    """Learn the network on top of an untrained blend, with Adam."""
    random, (count, candidates, _) = np.random.default_rng(0), examples.features.shape
    sample = (
        examples.features[:: count // 2000 + 1][examples.offsets[:: count // 2000 + 1] > UNUSED]
        / STEPS_PER_UNIT
    )
    used = np.flatnonzero(np.ptp(sample, axis=0))
    features = examples.features.take(used, axis=2)
    mean, spread = sample[:, used].mean(0), sample[:, used].std(0) + MIN_SPREAD
    centre, unit = (np.asarray(each * STEPS_PER_UNIT, np.float32) for each in (mean, spread))
    offsets = (
        examples.offsets + BIAS + np.einsum("qcf,f->qc", examples.features, start.fixed / STEPS_PER_UNIT)
    )

    weights = [
        random.normal(0, 0.5 / np.sqrt(max(len(used), 1)), (len(used), HIDDEN)).astype(np.float32),
        np.zeros(HIDDEN, np.float32),
        random.normal(0, 0.1, HIDDEN).astype(np.float32),
        np.zeros(len(used), np.float32),
        np.zeros(1, np.float32),
    ]
    shares = examples.weights / examples.weights.sum()
    shrinkages = np.float32(SHRINKAGE * shares @ shares) * np.array([1, 0, 1, 1, 0], np.float32)
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    steps = min(MIN_STEPS + EPOCHS * count // BATCH, MAX_STEPS)
    for step, batch in enumerate(random.choice(count, (steps, BATCH), p=shares), 1):
        inputs = _standardise(features[batch].reshape(BATCH * candidates, -1), centre, unit)
        gradients = _gradients(weights, inputs, offsets[batch], examples.targets[batch])
        rate = LEARNING_RATE * (1 - step / steps) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for each, gradient, first, second, shrinkage in zip(
            weights, gradients, means, squares, shrinkages, strict=True
        ):
            gradient += shrinkage * each
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient * gradient - second)
            each -= rate * first / (np.sqrt(second) + 1e-8)
            each[np.abs(each) < 1e-12] = 0  # subnormal numbers are slow

    hidden, hidden_bias, output, linear, bias = weights
    all_hidden, all_linear = np.zeros_like(start.hidden), np.zeros_like(start.linear)
    all_hidden[used], all_linear[used] = hidden / spread[:, None], linear / spread
    of_strangers = np.count_nonzero(examples.features[:, 0, CONTEXT] > 0)
    evidence = np.array([count - of_strangers, of_strangers])
    return Blend(
        fixed=start.fixed,
        limits=np.array([sample.min(0), sample.max(0)], np.float32),
        linear=all_linear,
        hidden=all_hidden,
        hidden_bias=np.array([hidden_bias - mean @ all_hidden[used]], np.float32),
        output=output[None],
        trusts=np.asarray(evidence / (evidence + HALF_TRUST_EXAMPLES), np.float32),
        bias=float(bias[0] - mean @ all_linear[used]),
    )


def _gradients(weights: list[Floats], inputs: Floats, offsets: Floats, targets: Floats) -> list[Floats]:
    hidden, hidden_bias, output, linear, bias = weights
    activations = inputs @ hidden
    logits = _activate(activations, hidden_bias, output) + inputs @ linear + bias
    logits = logits.reshape(offsets.shape) + offsets
    highest = logits.max(1, keepdims=True)
    chances = np.exp((logits - highest).clip(-30))
    totals = chances.sum(1, keepdims=True)
    pressure = 1 + 2 * NORMALISING * (highest + np.log(totals))
    errors = ((chances * (pressure / totals) - targets) / len(targets)).ravel()
    of_output = errors @ activations
    of_hidden_bias = _propagate(activations, errors, output)
    return [inputs.T @ activations, of_hidden_bias, of_output, errors @ inputs, errors.sum(keepdims=True)]


@kernel
def _standardise(steps: Array, centre: Floats, unit: Floats) -> Floats:
    inputs, inverse = np.empty(steps.shape, np.float32), np.float32(1) / unit
    for row in range(len(steps)):
        for column in range(len(centre)):
            inputs[row, column] = (np.float32(steps[row, column]) - centre[column]) * inverse[column]
    return inputs


@kernel
def _activate(activations: Floats, hidden_bias: Floats, output: Floats) -> Floats:
    """Add the bias and apply the ReLU in place. Returns the output of each row."""
    outputs = np.empty(len(activations), np.float32)
    for row in range(len(activations)):
        running = np.float32(0)
        for unit in range(HIDDEN):
            activations[row, unit] = max(activations[row, unit] + hidden_bias[unit], np.float32(0))
            running += activations[row, unit] * output[unit]
        outputs[row] = running
    return outputs


@kernel
def _propagate(activations: Floats, errors: Floats, output: Floats) -> Floats:
    """Replace each activation by the error's slope there. Returns their sum for each unit."""
    sums = np.zeros(HIDDEN, np.float32)
    for row in range(len(activations)):
        for unit in range(HIDDEN):
            slope = errors[row] * output[unit] if activations[row, unit] > 0 else np.float32(0)
            activations[row, unit] = slope
            sums[unit] += slope
    return sums


@kernel
def _logits(blend: Blend, features: Floats) -> Floats:
    logits, clipped = np.empty(len(features)), np.empty(FEATURES, np.float32)
    fixed, limits, linear, hidden = blend.fixed, blend.limits, blend.linear, blend.hidden
    for row in range(len(features)):
        prior, learned = np.float32(BIAS), np.float32(blend.bias)
        for column in range(FEATURES):
            clipped[column] = min(max(features[row, column], limits[0, column]), limits[1, column])
            prior += features[row, column] * fixed[column]
            learned += clipped[column] * linear[column]
        even, odd = load(blend.hidden_bias, 0, LANES), zeros(LANES)  # two sums need not wait for each other
        for column in range(0, FEATURES, 2):
            even += clipped[column] * load(hidden, column, LANES)
            odd += clipped[column + 1] * load(hidden, column + 1, LANES)
        learned += total(maximum(even + odd, zeros(LANES)) * load(blend.output, 0, LANES))
        logits[row] = prior + blend.trusts[int(features[row, CONTEXT] > 0)] * learned
    return logits
