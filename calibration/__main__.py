"""Run ``python -m calibration`` to rewrite the table in docs/calibration.md."""

import argparse
import multiprocessing
import os
import sys
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "calibration.md"
# Lower seeds are spent: they were seen while the estimators were developed.
FIRST_SEED = 20_001


def main() -> int:
    # One thread each, as the seeds already fill the cores. NumPy reads this when imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from calibration.table import case_names, kept_run, replace_rows, seed_count, summarise, table

    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(case_names()))
    parser.add_argument("--seeds", type=int, help="how many; by default the case's own number")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="a folder that keeps each run, to resume from")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(case_names()):
        parser.error(f"there is no case {', '.join(sorted(unknown))}")
    if args.seeds is not None and args.seeds < 2:
        parser.error("give at least 2 seeds")

    passed = True
    with multiprocessing.get_context("spawn").Pool(args.cores) as pool:
        for case in args.cases or case_names():
            seeds = range(args.first_seed, args.first_seed + (args.seeds or seed_count(case)))
            runs = [(case, seed, args.keep) for seed in seeds]
            rows = summarise(case, pool.starmap(kept_run, runs, chunksize=1))
            print(table(rows), end="\n\n", flush=True)
            passed &= all(row.passes for row in rows)
            if seeds == range(FIRST_SEED, FIRST_SEED + seed_count(case)):
                page = replace_rows(PAGE.read_text(encoding="utf-8"), case, rows)
                PAGE.write_text(page, encoding="utf-8")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
