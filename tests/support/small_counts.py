"""Features as the prediction task names them."""

import pandas as pd


def named(groups, bins):
    """`groups` maps a name to a signal (bins by channels) and its lags."""
    return pd.DataFrame(
        {
            f"{name}_{channel}_{lag}": signal[bins + lag, channel]
            for name, (signal, lags) in groups.items()
            for lag in lags
            for channel in range(signal.shape[1])
        }
    )
