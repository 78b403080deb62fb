"""GTE at the size of the Connectomics Challenge: 1,000 neurons for an hour."""

import cofire
import workloads

FIT = "import cofire; cofire.learner('gte').fit(cofire.load('network-1000').traces)"


def test_gte_on_a_thousand_neurons(report):
    workloads.python("-c", FIT)  # Simulates and compiles, if that is still to do.
    _, peak = workloads.python("-c", FIT)

    traces, learner = cofire.load("network-1000").traces, cofire.learner("gte")
    (seconds,) = workloads.best_seconds(lambda: learner.fit(traces), rounds=2)
    what = f"GTE on {traces.shape[1]:,} neurons by {len(traces):,} frames"
    report(f"{what}, time", seconds, "s", at_most=60, detail="all pairs")
    report(f"{what}, memory", peak, "GB", at_most=4, detail="whole process")
