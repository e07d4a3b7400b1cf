"""Counts what each method certifies on hard networks, and checks it: python trust.py [COUNT]"""

import sys
import warnings

import joblib
import pandas as pd
from hard_networks import hard_network
from independent import wrongly_optimal

import secinvest as si

METHODS = ("auto", "interior", "admm", "cvxpy", "waterfill")


def trial(seed):
    warnings.simplefilter("ignore", si.SecinvestWarning)
    network, results, rows = hard_network(seed), {}, []
    for method in METHODS:
        try:
            results[method] = si.solve(network, method)
        except si.SolverError:
            rows.append((seed, method, False, False))
        except si.InputError:
            if method != "waterfill":  # which applies to few of the networks
                raise
    for method, result in results.items():
        certified = result.status == "optimal"
        wrong = certified and bool(wrongly_optimal(network, result, results.values()))
        rows.append((seed, method, certified, wrong))
    return rows


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 2_000)
    trials = joblib.Parallel(-1)(map(joblib.delayed(trial), seeds))
    columns = ["seed", "method", "certified", "wrong"]
    table = pd.DataFrame([row for rows in trials for row in rows], columns=columns)
    print(table.groupby("method").agg({"seed": "count", "certified": "sum", "wrong": "sum"}))
    print(table[~table["certified"] | table["wrong"]].to_string())
