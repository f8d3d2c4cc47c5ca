from benchmarks import mutated_files


def test_a_mutated_file_gives_a_valid_model_or_a_value_error(tmp_path):
    counts, _ = mutated_files.run(300, 0, tmp_path)
    assert set(counts) == {mutated_files.VALID, mutated_files.REFUSED}
