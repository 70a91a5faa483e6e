//! Counts disk traffic in QEMU's trace, which sees every kernel alike.

use anyhow::{Context, Result};

const START: &[u8] = b"bench: start\n";
const END: &[u8] = b" operations in ";
/// FLUSH CACHE and FLUSH CACHE EXT.
const FLUSH_COMMANDS: [u32; 2] = [0xe7, 0xea];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traffic {
    /// Commands other than flushes.
    pub commands: u32,
    pub sectors: u32,
    pub flushes: u32,
}

/// The traffic on all disks between the two lines that the benchmark program prints.
pub fn timed_traffic(trace: &str) -> Result<Traffic> {
    let mut console = Vec::new();
    let mut traffic = None;
    for line in trace.lines() {
        if let Some(byte) = hex_after(line, "serial_write write addr 0x00 val 0x") {
            console.push(byte as u8);
            if console.ends_with(START) {
                traffic = Some(Traffic::default());
            } else if console.ends_with(END) {
                return traffic.context("QEMU's trace lacks the start of the benchmark");
            }
        } else if let Some(traffic) = &mut traffic {
            if let Some(command) = hex_after(line, "; cmd 0x") {
                match FLUSH_COMMANDS.contains(&command) {
                    true => traffic.flushes += 1,
                    false => traffic.commands += 1,
                }
            } else if let Some((_, count)) = line.split_once("nsectors=") {
                traffic.sectors += count.parse::<u32>()?;
            }
        }
    }
    None.context("QEMU's trace lacks the end of the benchmark; was QEMU built with tracing?")
}

fn hex_after(line: &str, label: &str) -> Option<u32> {
    u32::from_str_radix(line.split_once(label)?.1, 16).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn printed(text: &str) -> String {
        (text.bytes())
            .map(|byte| format!("serial_write write addr 0x00 val {byte:#04x}\n"))
            .collect()
    }

    const DISK: &str = "ide_exec_cmd IDE exec cmd: bus 0x1; state 0x2; cmd 0xc5\n\
        ide_sector_write sector=9 nsectors=16\nide_sector_write sector=25 nsectors=4\n\
        serial_write write addr 0x01 val 0x03\n\
        1@2.3:ide_bus_exec_cmd IDE exec cmd: bus 0x1; state 0x2; cmd 0xe7\n";

    #[test]
    fn counts_only_the_timed_part() {
        let (start, end) = (
            printed("bench: start\n"),
            printed("bench: 1 operations in "),
        );
        let expected = Traffic {
            commands: 1,
            sectors: 20,
            flushes: 1,
        };
        let trace = [DISK, &start, DISK, &end, DISK].concat();
        assert_eq!(timed_traffic(&trace).unwrap(), expected);
        assert!(timed_traffic(&[&start, DISK].concat()).is_err());
        assert!(timed_traffic(&[DISK, &end].concat()).is_err());
    }
}
