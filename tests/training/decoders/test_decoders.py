import numpy as np
import onnx
import pytest
import torch
from msgspec.structs import replace
from pyriemann.spatialfilters import CSP
from scipy.special import expit
from torch.nn import functional

from edge.dsp.montage import MONTAGES
from edge.errors import BundleError
from edge.model.graph import Graph, probability
from edge.recordings import open_recording
from export.bundles import check_export
from training.decoders import DECODERS, fbcsp, method_of
from training.decoders.eegnet import EegNet
from training.decoders.protocol import Projecting
from training.examples import collect_examples


@pytest.mark.parametrize("name", DECODERS)
def test_a_decoder_learns_real_eeg_and_exports_as_it_is(real_data, name):
    method, classes = method_of(name), {"rest": ["T0"], "walk": ["T2"]}
    recipe = method.recipe(MONTAGES["gait27"], 60)
    runs = [open_recording(real_data / f"physionet/S004R{run:02}.edf") for run in (6, 10, 14)]
    seen, unseen = (collect_examples(some, classes, recipe) for some in (runs[:2], runs[2:]))
    decoder = method.make(0).fit(seen.features, seen.walking)
    log_odds, content = decoder.decision_function(unseen.features), decoder.to_onnx()
    assert np.mean([np.mean((log_odds[unseen.walking == label] > 0) == label) for label in (False, True)]) > 0.7

    graph, model = Graph(content), onnx.load_from_string(content)
    if isinstance(decoder, Projecting):  # its inputs are then those that the box computes from the samples
        unseen = collect_examples(runs[2:], classes, replace(recipe, features=decoder.feature_step_))
    np.testing.assert_allclose([probability(graph.log_odds(x)) for x in unseen.features], expit(log_odds), atol=1e-4)
    assert model.ir_version <= 10 and max(opset.version for opset in model.opset_import) <= 22
    assert not any(weight.external_data for weight in model.graph.initializer) and b".py" not in content
    with pytest.raises(BundleError, match="differs"):
        check_export(content, unseen.features, log_odds + 0.01)


def covariances(rank=8):
    noise, walking = np.random.default_rng(0), np.arange(80) % 2 == 1
    sources = (
        noise.normal(size=(80, 1, rank, 200)) * np.linspace(1, 3, rank)[:, None] ** (walking - 0.5)[:, None, None, None]
    )
    signals = noise.normal(size=(8, rank)) @ sources
    return signals @ signals.swapaxes(-1, -2) / 200, walking


def test_unshrunk_filters_are_pyriemanns(monkeypatch):
    monkeypatch.setattr(fbcsp, "SHRINKAGE", 0)
    features, walking = covariances()
    ours, theirs = (
        fbcsp.FilterBankCsp().fit(features, walking).filters_[0],
        CSP(8).fit(features[:, 0], walking).filters_,
    )
    cosines = np.abs(ours @ theirs.T) / np.outer(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1))
    np.testing.assert_allclose(cosines.max(axis=1), 1)


def test_there_are_no_more_filters_than_the_rank_and_the_probabilities_are_scikit_learns():
    features, walking = covariances(rank=4)
    decoder = fbcsp.FilterBankCsp().fit(features, walking)
    assert decoder.filters_.shape == (1, 4, 8)
    between = (features[:-1] + features[1:]) / 2
    expected = decoder.classifier_.predict_proba(decoder._log_power(between))[:, 1]
    graph = Graph(decoder.to_onnx())
    np.testing.assert_allclose([probability(graph.log_odds(x)) for x in between], expected, atol=1e-9)


def test_eegnet_has_the_papers_parameters():
    network = EegNet(27, 400)
    trainable = sum(parameter.numel() for parameter in network.parameters())
    statistics = sum(buffer.numel() for name, buffer in network.named_buffers() if "running" in name)
    assert (trainable, trainable + statistics) == (2050, 2130)


def test_eegnet_computes_the_published_order_of_layers():
    torch.manual_seed(0)
    network, windows = EegNet(27, 400), torch.randn(4, 1, 27, 400)
    with torch.no_grad():
        network.temporal_norm.bias.normal_()
        network(windows)  # gives the normalisations statistics of their own
        network.eval()
        temporal = functional.conv2d(functional.pad(windows, (39, 40)), network.temporal.weight[:, :, None])
        normalised = network.temporal_norm(temporal.flatten(2)).view_as(temporal)
        spatial = functional.conv2d(normalised, network.spatial.weight[:, None, :, None], groups=8)[:, :, 0]
        expected = network.dense(network.separable(spatial))
        torch.testing.assert_close(network(windows), expected)
        network.training = True  # its own switch alone, to the FFT
        torch.testing.assert_close(network(windows), expected)
