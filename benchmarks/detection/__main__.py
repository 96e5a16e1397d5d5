"""Measures false alarms, power and explanations, and prints the tables of docs/detection-quality.md."""

import argparse
from pathlib import Path

from benchmarks.detection import (
    acquirer,
    cards,
    harder,
    labelled,
    levels,
    payments,
    real,
    returns,
    rhythm,
    rules,
    segmentation,
    sentences,
    synthetic,
    telemetry,
    verdicts,
    volumes,
)

PUBLIC = {
    "real": real.FILES,
    "trade": real.FILES,
    "labelled": labelled.FILES,
    "verdicts": (real.FILES[0], *labelled.FILES),
    "rules": (*real.FILES, *labelled.FILES),
    "sentences": (*real.FILES, *labelled.FILES, "lightsail/beacons.csv.gz"),
    "spacecraft": levels.FILES,
    "returns": real.FILES[:1],
    "cards": ("cards/creditcard.csv",),
    "payments": payments.FILES,
    "attacks": payments.FILES,
    "volumes": volumes.FILES,
    "telemetry": ("smap_msl/labeled_anomalies.csv",),
    "tssb": ("tssb/desc.txt",),
}


def yardstick(seed: int, method: str) -> None:
    synthetic.yardstick(seed, method)
    synthetic._quiet(harder.SHORT_CYCLES, seed, method)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    parser.add_argument(
        "parts", nargs="+", choices=["yardstick", "budgets", "harder", "explanations", "rhythm", "acquirer", *PUBLIC]
    )
    parser.add_argument("--data", type=Path, help="the folder that holds the public data sets")
    parser.add_argument("--seed", type=int, default=4711)
    parser.add_argument("--method", choices=["symmetric", "paper"], default="symmetric", help="for seeded streams")
    parser.add_argument("--every", type=float, nargs="+", default=[1e3, 1e5, 1e6], help="the budgets of `budgets`")
    parser.add_argument("--without-memory", action="store_true", help="`real` also measures `memory: false`")
    parser.add_argument("--set", action="append", metavar="PATH=VALUE", help="for the parts on payments, and `rhythm`")
    args = parser.parse_args()
    for part in args.parts:
        for file in PUBLIC.get(part, ()):
            if not (args.data and (args.data / file).is_file()):
                parser.error(f"`{part}` needs --data, a folder that holds {file}")
    measures = {
        "yardstick": lambda: yardstick(args.seed, args.method),
        "budgets": lambda: synthetic.budgets(args.seed, args.method, args.every),
        "harder": lambda: synthetic.harder_streams(args.seed, args.method),
        "explanations": lambda: synthetic.explanations(args.seed, args.method),
        "rhythm": lambda: rhythm.measure(args.seed, args.set),
        "real": lambda: real.measure(args.data, args.without_memory),
        "trade": lambda: real.trade(args.data),
        "labelled": lambda: labelled.measure(args.data),
        "verdicts": lambda: verdicts.measure(args.data),
        "rules": lambda: rules.measure(args.data),
        "sentences": lambda: sentences.measure(args.data),
        "spacecraft": lambda: levels.measure(args.data, args.seed),
        "returns": lambda: returns.measure(args.data),
        "cards": lambda: cards.measure(args.data, args.seed),
        "payments": lambda: payments.measure(args.data, args.seed, args.set),
        "attacks": lambda: payments.harder(args.data, args.seed, args.set),
        "acquirer": lambda: acquirer.measure(args.seed, args.set),
        "volumes": lambda: volumes.measure(args.data),
        "telemetry": lambda: telemetry.measure(args.data),
        "tssb": lambda: segmentation.measure(args.data),
    }
    for part in args.parts:
        measures[part]()


if __name__ == "__main__":
    main()
