"""Setup in, result out: spectra, rates, capture range, n(t), distributions and closed forms."""
