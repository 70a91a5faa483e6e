//! `pintos`: builds a disk, boots it in QEMU, and carries the console and files in and out.

#![forbid(unsafe_code)]

mod call_stack;
mod console;
mod disks;
mod firmware;
mod listener;
mod machine;
mod options;
mod output;
mod process;
mod qemu;
mod reuse;
mod shell;
mod terminal;
mod time_limit;
mod transfer;
mod watch;

use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use nix::sys::signal::{self, SigSet, Signal};
use pintos_lib::partition::Role;
use pintos_utils::disk::Recipe;
use pintos_utils::report;
use pintos_utils::signals::Deferred;

use call_stack::Kernel;
use disks::Disks;
use listener::Listener;
use listener::channel::Channel;
use listener::timeline::Files;
use machine::{Connection, Machine, RunEnd};
use options::Options;
use output::Output;
use qemu::Qemu;
use reuse::Reusable;
use transfer::Transfers;
use watch::{KernelFailure, Watcher};

const FAILURE: u8 = 1;
const TIMED_OUT: u8 = 124;
const CRASHED: u8 = 125;

fn main() -> ExitCode {
    launch().unwrap_or_else(report::fail)
}

fn launch() -> Result<ExitCode> {
    process::become_qemu_if_asked()?;
    let mut options = Options::parse(std::env::args_os().skip(1).collect())?;
    if options.help {
        report::print(&[include_str!("help.txt"), Recipe::OPTIONS_HELP].concat())?;
        return Ok(ExitCode::SUCCESS);
    }
    let only_makes_disk =
        options.make_disk.is_some() && options.kernel_arguments.is_empty() && !options.shell;
    let qemu = (!only_makes_disk)
        .then(|| Qemu::new(&options))
        .transpose()?;

    let trace_files = options.trace.as_deref().map(Files::new).transpose()?;

    let mut transfers = Transfers::default();
    if options.shell {
        shell::add_programs(&mut transfers)?;
    }
    options
        .transfers
        .iter()
        .try_for_each(|transfer| transfers.add(transfer))?;
    if options.shell {
        shell::create_lasting_disk(&mut options)?;
    }
    let mut disks = Disks::gather(&mut options)?;
    if options.shell {
        shell::complete(&mut options, &mut disks)?;
    }
    let kernel_file = disks.kernel_file();
    disks.build(&options, &transfers)?;

    let Some(qemu) = qemu else {
        return Ok(ExitCode::SUCCESS);
    };
    let partition = disks
        .partition(Role::Kernel)
        .context("the kernel partition is empty")?
        .clone();
    run(
        &options,
        qemu,
        &disks,
        Kernel {
            partition,
            file: kernel_file,
        },
        &transfers,
        trace_files,
    )
}

fn run(
    options: &Options,
    qemu: Qemu,
    disks: &Disks,
    kernel: Kernel,
    transfers: &Transfers,
    trace_files: Option<Files>,
) -> Result<ExitCode> {
    let _deferred = Deferred::new(machine::handled_signals())?;
    let (ending, output) = boot(options, qemu, disks, kernel, transfers)?;
    let Output { watcher, timeline } = output;
    // A trace that cannot be saved must not cost the run its verdict or its files.
    let saved = (trace_files.zip(timeline))
        .map(|(files, timeline)| files.save(timeline, &options.title()))
        .transpose()
        .map_err(report::fail);
    // Test checkers look for these on standard output.
    match &ending {
        RunEnd::TimedOut(what) => report::print(&format!("\nTIMEOUT after {what}\n"))?,
        RunEnd::Failed(cause) => {
            report::print(&format!("\nSimulation terminated due to {cause}.\n"))?
        }
        RunEnd::LoaderGaveUp(reason) if reason.contains("RAM") => bail!("{reason}"),
        RunEnd::LoaderGaveUp(reason) => {
            bail!(
                "the loader gave up: {reason}; give a whole kernel.bin as the kernel, or make its disk again"
            )
        }
        RunEnd::Signalled(signal) => return Ok(die_of(*signal)),
        RunEnd::Exited => {}
    }

    let went_well = watcher.powered_off && watcher.failure.is_none();
    // After a failure, a file is known to be whole only if the kernel went on to the next.
    let finished = watcher
        .appends_started
        .saturating_sub(usize::from(!went_well));
    let fetched = match disks.partition(Role::Scratch) {
        Some(scratch) => transfers.get(scratch, finished)?,
        None => 0,
    };

    if let Err(code) = saved {
        return Ok(code);
    }
    // Makefiles leave the verdict on a run to a checker, and need 0 to get that far.
    if !options.exit_status {
        return Ok(ExitCode::SUCCESS);
    }
    let missing_files = (fetched < transfers.gets.len()).then_some(FAILURE);
    Ok(failure_code(&ending, &watcher)
        .or(missing_files)
        .unwrap_or(0)
        .into())
}

/// Runs the machine to its end, on a QEMU of its own or on one from the store.
fn boot(
    options: &Options,
    mut qemu: Qemu,
    disks: &Disks,
    kernel: Kernel,
    transfers: &Transfers,
) -> Result<(RunEnd, Output)> {
    qemu.add_clock(options, disks);
    let fast_boot = firmware::trim(&mut qemu, options, disks, &kernel.partition)?;
    let listener = |channel| Listener::new(options, channel, kernel, transfers.puts.clone());

    if let Some((fast_boot, store)) = fast_boot.as_ref().zip(reuse::store_for(options, disks)) {
        let machine = Reusable::obtain(&store, qemu, options, fast_boot, disks)?;
        let listener = listener(machine.channel()?);
        let ended = Machine::start(options, || machine.connect(), listener)?.run();
        machine.save(disks, options)?;
        if let Ok((RunEnd::Exited, _)) = ended {
            machine.leave(&store, fast_boot);
        }
        return ended;
    }

    qemu.add_disks(disks)?;
    if let Some(fast_boot) = fast_boot {
        fast_boot.plug_in(&mut qemu)?;
    }
    let listener = listener(Channel::plug_in(&mut qemu, options)?);
    if let Some(port) = qemu.gdb_port {
        report::say(format_args!(
            "waiting for gdb on 127.0.0.1:{port}; run pintos-gdb, then: debugpintos {port}"
        ));
    }
    Machine::start(options, || Connection::to_new(qemu, options), listener)?.run()
}

fn failure_code(ending: &RunEnd, watcher: &Watcher) -> Option<u8> {
    match (ending, watcher.failure) {
        (_, Some(KernelFailure::Panic | KernelFailure::TripleFault)) => Some(CRASHED),
        (RunEnd::TimedOut(_), _) => Some(TIMED_OUT),
        (RunEnd::Failed(_), _) | (_, Some(KernelFailure::ActionFailed)) => Some(FAILURE),
        _ if !watcher.powered_off => Some(FAILURE),
        _ => watcher
            .failed_status
            .map(|status| (status as u8).max(FAILURE)),
    }
}

/// Ends the way the signal would have, so that a shell or `make` knows to stop too. Returns the
/// shell's code for it if the signal is ignored.
fn die_of(signal: Signal) -> ExitCode {
    let _ = signal::raise(signal).and_then(|()| SigSet::from(signal).thread_unblock());
    ExitCode::from(128 + signal as u8)
}
