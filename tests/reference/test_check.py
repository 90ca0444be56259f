import pytest

from tests.reference.check import main


def test_the_command_prints_three_rates_that_agree(capsys):
    main(["doppler", "100", "--settle", "3", "--periods", "1"])
    rates = dict(line.split()[:2] for line in capsys.readouterr().out.splitlines())
    assert list(rates) == ["stored", "coolcore", "QuTiP"]
    assert list(map(float, rates.values())) == pytest.approx([float(rates["stored"])] * 3, rel=1e-4)
