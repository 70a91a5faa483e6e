//! `-p` and `-g`.

use std::fs;

use host_support::Lab;
use pintos_lib::random::Random;

#[test]
fn a_large_file_makes_the_round_trip_and_replaces_a_longer_one() {
    let lab = Lab::with_fast_boot();
    let mut contents = vec![0; (2 << 20) + 123];
    Random::new(1).fill(&mut contents);
    lab.write("a folder/é, x", &contents);
    lab.write("out, put", vec![1; 3 << 20]);
    lab.write("empty", "");

    lab.run("pintos-mkdisk 'nbd:my, disk' --filesys-size=3")
        .exits(0);
    lab.run(
        "pintos --exit-status --disk 'nbd:my, disk' -p 'a folder/é, x' -p empty -a none -- -q -f",
    )
    .exits(0);
    lab.run("pintos --exit-status --disk 'nbd:my, disk' -g 'é, x' -a 'out, put' -g /none -- -q")
        .exits(0);
    assert!(lab.read("out, put") == contents);
    assert_eq!(lab.read("none"), b"");
}

#[test]
fn files_before_a_missing_one_arrive_and_the_rest_are_left_alone() {
    let lab = Lab::with_fast_boot();
    lab.write("one", "1");
    lab.write("precious", "mine");
    let line = "pintos --filesys-size=1 -p one -g one -a copy -g precious -- -q -f";
    lab.run(line)
        .exits(0)
        .prints("\nError: ")
        .says("cannot get precious");
    assert_eq!(
        (lab.read("copy"), lab.read("precious")),
        (b"1".into(), b"mine".into())
    );
}

#[test]
fn a_file_that_never_reached_the_kernel_is_not_taken_for_its_answer() {
    let lab = Lab::with_fast_boot();
    lab.write("one", "1");
    lab.run("pintos --filesys-size=1 -p one -g one -a copy -- -q")
        .prints("\nError: ")
        .says("cannot get one");
    assert!(!lab.path("copy").exists());
}

#[test]
fn a_file_that_the_machine_did_not_finish_is_not_fetched() {
    let lab = Lab::with_fast_boot();
    lab.write("one", "1");
    lab.fake_qemu(r#"echo "Appending 'one' to ustar archive on scratch device...""#);
    lab.run("pintos --exit-status -p one -g one -a copy --")
        .exits(1)
        .says("cannot get one");
    assert!(!lab.path("copy").exists());
}

#[test]
fn a_fetched_file_does_not_replace_the_disk_it_came_from() {
    let lab = Lab::with_fast_boot();
    lab.write("one", "1");
    lab.run("pintos-mkdisk d.dsk --filesys-size=1").exits(0);
    lab.run("pintos --disk=d.dsk -p one -g one -a d.dsk -- -q -f")
        .exits(1)
        .says("d.dsk is in use");
    assert!(lab.read("d.dsk").len() > 1 << 20);
}

#[test]
fn a_scratch_partition_of_the_users_is_used_if_it_is_large_enough() {
    let lab = Lab::with_fast_boot();
    lab.run("pintos-mkdisk d.dsk --filesys-size=1 --scratch-size=0.01")
        .exits(0);
    lab.write("small", "text");
    lab.write("large", [1; 20_000]);
    fs::create_dir(lab.path("out")).unwrap();
    lab.run("pintos --disk=d.dsk -p small -g small -a out -- -q -f")
        .prints("hdb2 (scratch)");
    assert_eq!(lab.read("out/small"), b"text");
    lab.run("pintos --disk=d.dsk -p large -- -q")
        .refuses("scratch partition is too small");
}

#[test]
fn a_full_disk_and_an_unformatted_one_fail_in_one_line() {
    let lab = Lab::with_fast_boot();
    lab.write("large", vec![1; 1 << 20]);
    for (kernel_arguments, cause) in [("-q -f", "full"), ("-q", "format")] {
        let outcome = lab.run(&format!(
            "pintos --exit-status --filesys-size=1 -p large -- {kernel_arguments}"
        ));
        let errors: Vec<_> = outcome
            .exits(1)
            .stdout
            .lines()
            .filter(|line| line.starts_with("Error: "))
            .collect();
        assert!(
            matches!(errors[..], [line] if line.contains(cause)),
            "{errors:?}"
        );
    }
}
