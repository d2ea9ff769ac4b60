"""A small file of orders, which stands in for the reader's own."""

import csv
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

CUSTOMERS, PURCHASES_EACH = 100, 6


def write_orders(path: Path) -> None:
    """Customers with odd ids, from 1001, buy only tea. The others buy only soap."""
    random = Random(0)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["Customer ID", "SKU", "Quantity", "Order Date"])
        for customer in range(1001, 1001 + CUSTOMERS):
            for number in random.sample(range(20), PURCHASES_EACH):
                time = datetime(2024, 1, 1) + timedelta(minutes=random.randrange(100_000))
                writer.writerow([customer, f"{'tea' if customer % 2 else 'soap'}-{number}", 1, time])
