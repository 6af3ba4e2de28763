import subprocess


def passes(program):
    run = subprocess.run([program], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr


def test_every_simd_target_matches_the_plain_kernels():
    passes("simd-tests")


def test_the_sample_path_allocates_nothing_once_it_runs():
    passes("allocation-tests")
