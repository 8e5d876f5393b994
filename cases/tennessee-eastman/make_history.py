"""Writes history.csv, six simulated hours of the base case: python make_history.py"""

from operation import HERE, Plan, operate

if __name__ == "__main__":
    record = operate("base", 0, Plan(hours=30)).record.tail(60)  # once the controllers have settled
    record.to_csv(HERE / "history.csv", float_format="%.6g", date_format="%Y-%m-%d %H:%M")
