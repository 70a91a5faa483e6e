//! Two cascaded 8259As, edge-triggered and fully nested, after Intel's data sheet of 1988.

use bit_field::BitField;

const CASCADE_INPUT: usize = 2;
/// What a controller answers with when the request has gone away. It is not put in service.
const DEFAULT_INPUT: u8 = 7;

#[derive(Default)]
struct Controller {
    levels: u8,
    requests: u8,
    in_service: u8,
    mask: u8,
    reads_in_service: bool,
    /// The initialization words after the first, as far as they have come.
    setup: Option<Vec<u8>>,
}

#[derive(Default)]
pub struct Cascade([Controller; 2]);

impl Controller {
    /// The first vector, how the two are wired, and the mode.
    fn setup(&self) -> Option<[u8; 3]> {
        self.setup.as_deref()?.try_into().ok()
    }

    fn set_input(&mut self, input: usize, is_high: bool) {
        if is_high != self.levels.get_bit(input) {
            self.levels.set_bit(input, is_high);
            self.requests.set_bit(input, is_high);
        }
    }

    fn most_urgent(&self) -> Option<usize> {
        self.setup()?;
        let input = (self.requests & !self.mask).trailing_zeros();
        (input < self.in_service.trailing_zeros()).then_some(input as usize)
    }

    fn acknowledge(&mut self, input: usize) -> u8 {
        self.requests.set_bit(input, false);
        self.in_service.set_bit(input, true);
        self.vector(input as u8)
    }

    fn vector(&self, input: u8) -> u8 {
        self.setup().unwrap()[0] & !7 | input
    }

    fn command(&mut self, byte: u8) {
        match byte {
            0x11 => {
                *self = Self {
                    levels: self.levels,
                    setup: Some(Vec::new()),
                    ..Self::default()
                }
            }
            0x0a | 0x0b => self.reads_in_service = byte.get_bit(0),
            0x20 => {
                assert_ne!(self.in_service, 0, "ended an interrupt that never began");
                self.in_service &= self.in_service - 1;
            }
            _ => panic!("8259A command {byte:#x}"),
        }
    }
}

impl Cascade {
    fn at(&mut self, port: u16) -> &mut Controller {
        &mut self.0[usize::from(port >= 0xa0)]
    }

    pub fn read(&mut self, port: u16) -> u8 {
        let controller = self.at(port);
        match (port.get_bit(0), controller.reads_in_service) {
            (true, _) => controller.mask,
            (false, true) => controller.in_service,
            (false, false) => controller.requests,
        }
    }

    pub fn write(&mut self, port: u16, byte: u8) {
        let controller = self.at(port);
        match &mut controller.setup {
            _ if !port.get_bit(0) => controller.command(byte),
            Some(words) if words.len() < 3 => words.push(byte),
            _ => controller.mask = byte,
        }
    }

    pub fn set_line(&mut self, line: usize, is_high: bool) {
        self.0[line / 8].set_input(line % 8, is_high);
    }

    /// The vector of the interrupt that the CPU is to take now, if any.
    pub fn acknowledge(&mut self) -> Option<u8> {
        let [primary, secondary] = &mut self.0;
        primary.set_input(CASCADE_INPUT, secondary.most_urgent().is_some());
        let input = primary.most_urgent()?;
        let vector = primary.acknowledge(input);
        if input != CASCADE_INPUT {
            return Some(vector);
        }
        assert_eq!(primary.setup().unwrap()[1..], [1 << CASCADE_INPUT, 1]);
        assert_eq!(secondary.setup().unwrap()[1..], [CASCADE_INPUT as u8, 1]);
        primary.set_input(CASCADE_INPUT, false);
        Some(secondary.acknowledge(secondary.most_urgent().unwrap()))
    }

    /// The vector that the CPU gets if a request on `line` goes away while it is being taken.
    pub fn acknowledge_glitch(&mut self, line: usize) -> u8 {
        if line >= 8 {
            self.0[0].acknowledge(CASCADE_INPUT);
        }
        self.0[line / 8].vector(DEFAULT_INPUT)
    }

    pub fn in_service(&self) -> [u8; 2] {
        self.0.each_ref().map(|controller| controller.in_service)
    }
}
