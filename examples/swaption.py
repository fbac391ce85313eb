"""From a sheet of made-up quotes to a swaption's price and Greeks.

Start the service, then run: python examples/swaption.py [its address]
"""

import sys
from pathlib import Path

import httpx

BASIS_POINT = 1e-4


def main(address: str = "http://localhost:8000") -> None:
    with httpx.Client(base_url=address, timeout=60) as service:
        cube = service.post(
            "/calibrate/sheet",
            params={"vol_type": "normal", "shift": 0.03},
            content=Path(__file__).with_name("made_up_quotes.csv").read_bytes(),
        )
        fits = {fit["label"]: fit for fit in cube.raise_for_status().json()["items"]}
        for label, fit in fits.items():
            print(f"{label:>8} fits to {fit['rmse'] / BASIS_POINT:.2f} bp")

        payer = {
            "sabr": fits["5Yx5Y"]["sabr"],
            "strikes": 0.04,
            "option_type": "payer",
            "annuity": 3.85,
            "notional": 10_000_000,
            "greeks": True,
        }
        answer = service.post("/price", json=payer).raise_for_status().json()

    print(f"A 5Yx5Y payer at 4% on 10 million is worth {answer['prices'][0]:,.0f}")
    for greek in ("delta", "bartlett_delta", "vega"):
        print(f"{greek:>16}: {answer['greeks'][greek][0] * BASIS_POINT:,.0f} per bp")


if __name__ == "__main__":
    main(*sys.argv[1:])
