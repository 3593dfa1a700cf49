"""Train a decoder on a patient's recordings, and write its bundle."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from edge.classes import OWN_LABELS, parse_classes
from edge.recordings import open_recording
from training.decoders import DECODERS, DEFAULT
from training.train import train


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recordings", type=Path, nargs="+", metavar="REC")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.gbx")
    parser.add_argument("--classes", type=parse_classes, default=OWN_LABELS, help="cue labels: rest=T0,walk=T2")
    parser.add_argument("--montage", help="gait27, clinic11 or a list such as C3,Cz,C4; by default the largest held")
    parser.add_argument("--decoder", default=DEFAULT, help=f"one of {', '.join(DECODERS)}; by default {DEFAULT}")
    parser.add_argument("--patient", default="", metavar="ID", help="whom the model is for")
    parser.add_argument("--history", type=Path, action="append", default=[], metavar="REC", help="an earlier day")
    parser.add_argument("--false-starts", type=float, metavar="N", help="aim at so many in a minute of rest")
    parser.add_argument("--seed", type=int, default=0)


def run(options: Namespace) -> None:
    bundle = train(
        [open_recording(path) for path in options.recordings],
        options.output,
        classes=options.classes,
        montage=options.montage,
        decoder=options.decoder,
        patient=options.patient,
        seed=options.seed,
        history=[open_recording(path) for path in options.history],
        false_starts_per_min=options.false_starts,
    )
    print(bundle.manifest.held_out)
    print(f"wrote {options.output}")
