"""A long seeded mix of faults on three brokers with replication 3, judged by the oracle: `make chaos`."""

import argparse
import contextlib
import shutil
import sys
import tempfile
import time
from pathlib import Path

import msgspec

from tests.chaos.storm import Storm
from tests.support import faulty, oracle
from tests.support.broker import QUICK
from tests.support.load import Load
from tests.support.pipeline import COMMAND, Pipeline
from tests.support.relays import RelayedCluster

# A killed broker's partitions find new leaders in 3 s and not 9, so that more faults fit in an hour.
BROKER_SETTINGS = QUICK | {"broker.session.timeout.ms": 3000, "broker.heartbeat.interval.ms": 500}
# After so many faults the group must work off their share of the records. Otherwise the faults could keep it from ever
# working, and so from ever going wrong.
FAULTS_IN_A_ROW = 5
RECORDS_A_SECOND = 20_000
PIPELINES = {"keyed": 5_000_000, "repartitioned": 2_000_000}  # with their records


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--records", type=int, help="default: 5 million if keyed, 2 million if repartitioned")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--protocol", choices=["classic", "consumer"], default="classic")
    parser.add_argument("--pipeline", choices=PIPELINES, help="default: one run of each")
    parser.add_argument("--round-trip", type=float, metavar="MS", help="default: 10 if keyed, 0 if repartitioned")
    parser.add_argument("--break", dest="fault", choices=["no-ordering", "no-replay"], help="the run must then fail")
    return parser.parse_args()


def configure(pipeline, protocol, repartition):
    if protocol == "consumer":
        del pipeline.settings["kafka"]["session.timeout.ms"]
    pipeline.configure(
        kafka={"group.protocol": protocol},
        input={"key": "k", "time": "t", "repartition": repartition},
        detector={"window": 16, "limits": {"y": {"warning": {"above": 3.3}, "critical": {"below": -3.8}}}},
        verdicts=not repartition,  # the oracle sorts repartitioned input, where no offset says when one was heard
        rates=oracle.RATES if repartition else {},  # they need input whose partitions keep in step
        checkpoint={"every": "5s"},
        state={"max_keys": 50},  # about as many as a partition has, so that some evict all the time
    )


def keep_input(pipeline, path):
    """Timing decides how the seeded traffic is drawn, so a failure can be replayed from this file alone."""
    with path.open("wb") as file:
        for each in pipeline.read(pipeline.input):
            file.write(msgspec.msgpack.encode((each.partition(), each.offset(), each.key(), each.value())))


def run(arguments, kind):
    repartition = kind == "repartitioned"
    folder, began = Path(tempfile.mkdtemp(prefix="nougat-chaos-")), time.monotonic()
    print(f"The workers' logs are in {folder}; it is deleted if the run passes.", flush=True)
    traffic = oracle.Traffic(keys=360, seed=arguments.seed, step_every=2000, by_row=repartition, declines=repartition)
    share = -(-(arguments.records or PIPELINES[kind]) // arguments.faults)
    round_trip = 10 * (kind == "keyed") if arguments.round_trip is None else arguments.round_trip
    with (
        RelayedCluster(3, BROKER_SETTINGS, round_trip / 1000) as relays,
        contextlib.closing(Pipeline(relays.servers, folder)) as pipeline,
    ):
        configure(pipeline, arguments.protocol, repartition)
        pipeline.configure(kafka={"bootstrap.servers": relays.relayed if round_trip else relays.servers})
        command = faulty.command(arguments.fault) if arguments.fault else COMMAND
        storm = Storm(relays.cluster, pipeline.create_topic(partitions=8), arguments.seed, command)
        operator = None if repartition else oracle.Operator(pipeline, traffic, arguments.seed)
        with Load(pipeline, traffic, RECORDS_A_SECOND, limit=0, in_step=repartition) as load:
            for number in range(1, arguments.faults + 1):
                load.limit = (number + 2 * FAULTS_IN_A_ROW) * share
                if number % FAULTS_IN_A_ROW == 0:
                    storm.wait_until_committed(number * share)
                if operator:
                    operator.judge()
                fault = storm.strike()
                elapsed = time.monotonic() - began
                print(f"{elapsed:6.0f} s  {storm.committed:>9,} committed  fault {number}: {fault}", flush=True)
            storm.calm()
        if operator:
            operator.finish()
        pipeline.catch_up(600)
        for worker in storm.workers:
            worker.stop()
        written = sum(1 for _ in pipeline.read(pipeline.input))
        print(f"Comparing what was committed with one run over the{' sorted' * repartition} input.", flush=True)
        found, expected = oracle.committed(pipeline), oracle.uninterrupted(pipeline)
        differences = found.differences(expected)
        if differences:
            print(*oracle.explain(pipeline, found.unlike(expected)[:3]), sep="\n")
            keep_input(pipeline, folder / "input.msgpack")

    print(f"\n{storm.faults.total()} faults over {written:,} records in {(time.monotonic() - began) / 60:.0f} minutes:")
    for fault, count in storm.faults.most_common():
        print(f"{count:6} {fault}")
    print(
        ", ".join(f"{found.total(kind):,} {kind}" for kind in ("scores", "alarms", "dead-letters")), "were committed."
    )
    if found.rates:
        print(f"So were {len(found.rates):,} events of rates.")
    if differences or written != traffic.count:
        sys.exit(
            f"FAILED: {traffic.count:,} records were sent, and these streams differ:\n" + "\n".join(differences[:20])
        )
    print("Nothing was lost, repeated or changed.")
    shutil.rmtree(folder)


def main():
    arguments = parse_arguments()
    for kind in [arguments.pipeline] if arguments.pipeline else PIPELINES:
        print(f"A {kind} pipeline.")
        run(arguments, kind)


if __name__ == "__main__":
    main()
