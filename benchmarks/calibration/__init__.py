"""The calibration battery: does each interval and p-value hold its level, or say that it does not?

    python -m benchmarks.calibration --data FOLDER            # every row; it resumes
    python -m benchmarks.calibration --rows "bands/GARCH/*"   # some rows
    python -m benchmarks.calibration --page docs/calibration-table.md

Samples come from plain NumPy, and every result from the public functions.
"""
