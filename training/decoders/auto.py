"""The default decoder: ridge regression on a tangent space, in each band's few most telling directions.

Nothing in it adapts while the box runs, so a long walk or a long rest cannot be learnt away.
"""

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import Ridge

from edge.model.features import Covariances, Features, LogCovariances, matrix_function
from edge.model.graph import INPUT
from edge.stream import Floats
from export.graphs import GraphBuilder
from training.decoders.protocol import Days, Labels, Method

# Nothing below 4 Hz, where the eyes and the cue's evoked response are.
BANDS_HZ = ((4, 8), (8, 11), (11, 14), (14, 18), (18, 22), (22, 27), (27, 33), (33, 40))

DIRECTIONS = 8  # few enough for a small board to take each band's logarithm ten times a second
SHRINKAGE = 0.003  # of a band's mean power: it is all that a direction without any gets
FLOOR = 0.1  # added after whitening, so that a direction that falls quiet cannot dominate the logarithm
LEAST_RELEVANCE = 0.1
POWER_WEIGHT = 1.4  # a direction's own power is steadier than its coupling with another
PENALTY = 0.03  # of the features' total variance
MOST_FOR_DIRECTIONS = 300  # windows of a class; their full-size logarithms are what takes time
LEAST_SEPARATION = 0.2  # in standard deviations, so that a model at chance still says which side it leans to


class SubspaceDecoder(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Classifies covariances (windows, bands, channels, channels), in squared microvolts."""

    def fit(self, features: Features, walking: Labels, days: Days | None = None) -> "SubspaceDecoder":
        days = np.zeros(len(walking), np.int64) if days is None else days
        self.feature_step_, emphasis = _subspace(features.astype(np.float64, copy=False), walking)
        tangents = (self.feature_step_.of(features) * emphasis).reshape(len(features), -1)
        # The cap never sits the same twice, so each day is centred between its own classes. Today's centre is kept.
        centres = {day: _class_weights(walking[days == day]) @ tangents[days == day] for day in np.unique(days)}
        centred, weights = tangents - np.array([centres[day] for day in days]), _class_weights(walking)
        ridge = Ridge(PENALTY * weights @ np.square(centred).sum(axis=1), fit_intercept=False)
        ridge.fit(centred, np.where(walking, 1.0, -1.0), sample_weight=weights)
        self.coef_, self.intercept_ = ridge.coef_ * emphasis.ravel(), -float(ridge.coef_ @ centres[0])
        return self

    def calibrate(self, scores: Floats, walking: Labels) -> Floats:
        """Make log-odds of the scores, from those of held-out windows as two equally wide normal distributions."""
        rest, walk = scores[~walking], scores[walking]
        variance = (rest.var() + walk.var()) / 2
        slope = max(walk.mean() - rest.mean(), LEAST_SEPARATION * np.sqrt(variance)) / variance
        middle = (rest.mean() + walk.mean()) / 2
        self.coef_, self.intercept_ = slope * self.coef_, slope * (self.intercept_ - middle)
        log_odds: Floats = slope * (scores - middle)
        return log_odds

    def decision_function(self, features: Features) -> Floats:
        scores: Floats = self.feature_step_.of(features).reshape(len(features), -1) @ self.coef_ + self.intercept_
        return scores

    def to_onnx(self) -> bytes:
        graph = GraphBuilder()
        score = graph.node("MatMul", graph.reshape(INPUT, len(self.coef_)), graph.constant(self.coef_))
        return graph.finish(
            graph.node("Add", score, graph.constant(self.intercept_)), np.shape(self.feature_step_.floors)
        )


def _subspace(covariances: Floats, walking: Labels) -> tuple[LogCovariances, Floats]:
    """The feature step, and how much each entry of its output should count."""
    identity, power = np.eye(covariances.shape[-1]), _mean_power(covariances)
    typical = np.exp(np.log(power).mean(axis=0))
    # Each window counts alike, so that a burst of artefact does not become the reference.
    reference = ((covariances / power).mean(axis=0) + SHRINKAGE * identity) * typical
    whitener = matrix_function(reference, lambda values: values**-0.5)
    floor = SHRINKAGE * typical * whitener @ whitener + FLOOR * identity

    def mean_logarithm(chosen: NDArray[np.intp]) -> Floats:
        some = covariances[chosen[:: -(-len(chosen) // MOST_FOR_DIRECTIONS)]]
        mean: Floats = matrix_function(whitener @ some @ whitener + floor, np.log).mean(axis=0)
        return mean

    contrast = mean_logarithm(np.flatnonzero(walking)) - mean_logarithm(np.flatnonzero(~walking))
    relevance = contrast @ contrast
    relevance = (relevance + relevance.mean(axis=0)) / 2 / _mean_power(relevance).mean()  # bands share their sources
    values, vectors = np.linalg.eigh(relevance)
    directions, strengths = (
        vectors[..., -DIRECTIONS:].swapaxes(1, 2),
        (values[:, -DIRECTIONS:] + LEAST_RELEVANCE) ** 0.25,
    )
    emphasis = strengths[:, :, None] * strengths[:, None] * (1 + (POWER_WEIGHT - 1) * np.eye(strengths.shape[1]))
    return LogCovariances(
        (directions @ whitener).tolist(), (directions @ floor @ directions.swapaxes(1, 2)).tolist()
    ), emphasis


def _mean_power(matrices: Floats) -> Floats:
    power: Floats = np.diagonal(matrices, axis1=-2, axis2=-1).mean(axis=-1)[..., None, None]
    return power + np.finfo(np.float32).tiny


def _class_weights(walking: Labels) -> Floats:
    """They add up to one, with each class getting half."""
    weights: Floats = 0.5 / np.bincount(walking)[walking.astype(int)]
    return weights


METHOD = Method(make=lambda seed: SubspaceDecoder(), features=Covariances(), bands_hz=BANDS_HZ, rate_hz=100)
