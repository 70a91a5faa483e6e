//! QEMU's machine protocol, through which a test presses keys and reaches ports and memory.
//!
//! A request is a line of JSON, and so is its answer.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use host_support::{Sandbox, eventually};

pub struct Monitor(BufReader<UnixStream>);

impl Monitor {
    pub fn connect(sandbox: &Sandbox) -> Self {
        let mut socket = None;
        eventually("QEMU listened", || {
            socket = UnixStream::connect(sandbox.path("monitor")).ok();
            socket.is_some()
        });
        let mut monitor = Self(BufReader::new(socket.unwrap()));
        monitor.execute("qmp_capabilities", "");
        monitor
    }

    /// Gives a command in the form that people type, which must have nothing to say.
    #[track_caller]
    pub fn tell(&mut self, command: &str) {
        assert_eq!(self.ask(command), "", "{command}");
    }

    pub fn read_port(&mut self, port: u16) -> u8 {
        let answer = self.ask(&format!("i /b {port}"));
        u8::from_str_radix(&answer.rsplit_once("0x").unwrap().1[..2], 16).unwrap()
    }

    pub fn wait_until_serial_port_is_blocked(&mut self) {
        const LINE_STATUS: u16 = 0x3fd;
        const ROOM_TO_SEND: u8 = 1 << 5;
        eventually("the port was blocked", || {
            self.read_port(LINE_STATUS) & ROOM_TO_SEND == 0
        });
    }

    pub fn write_port(&mut self, port: u16, byte: u8) {
        self.tell(&format!("o /b {port} {byte}"));
    }

    pub fn save_memory(&mut self, address: usize, length: usize, file: &str) {
        self.tell(&format!("pmemsave {address} {length} {file:?}"));
    }

    /// Presses and releases each of the chords, such as `a` or `ctrl-u`. Between those that a
    /// comma joins, it does not wait for the kernel.
    pub fn press(&mut self, chords: &str) {
        const KEYBOARD_STATUS: u16 = 0x64;
        const HAS_BYTE: u8 = 1;
        for chord in chords.split(' ') {
            self.execute("input-send-event", &key_events(chord));
            // The keyboard drops what does not fit in 16 bytes.
            eventually("the kernel took the key", || {
                self.read_port(KEYBOARD_STATUS) & HAS_BYTE == 0
            });
        }
    }

    /// Presses a chord that may end the machine before it answers.
    pub fn press_last(&mut self, chord: &str) {
        self.send("input-send-event", &key_events(chord));
    }

    fn ask(&mut self, command: &str) -> String {
        let arguments = format!(r#""command-line": {command:?}"#);
        let answer = self.execute("human-monitor-command", &arguments);
        answer.trim_matches('"').into()
    }

    fn execute(&mut self, command: &str, arguments: &str) -> String {
        self.send(command, arguments);
        // The greeting and events come on lines of their own.
        for line in (&mut self.0).lines().map(Result::unwrap) {
            assert!(!line.starts_with(r#"{"error""#), "{command}: {line}");
            if let Some(answer) = line.strip_prefix(r#"{"return": "#) {
                return answer.strip_suffix('}').unwrap().into();
            }
        }
        panic!("QEMU ended during {command}");
    }

    fn send(&mut self, command: &str, arguments: &str) {
        let request = format!(r#"{{"execute": "{command}", "arguments": {{{arguments}}}}}"#);
        self.0.get_mut().write_all(request.as_bytes()).unwrap();
    }
}

fn key_events(chords: &str) -> String {
    let strokes = chords.split(',').flat_map(|chord| {
        let presses = chord.split('-').map(|key| (key, true));
        presses.chain(chord.rsplit('-').map(|key| (key, false)))
    });
    let events = strokes.map(|(key, down)| {
        let key = format!(r#"{{"type": "qcode", "data": "{key}"}}"#);
        format!(r#"{{"type": "key", "data": {{"down": {down}, "key": {key}}}}}"#)
    });
    format!(r#""events": [{}]"#, events.collect::<Vec<_>>().join(", "))
}
