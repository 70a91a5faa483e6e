//! The last call of a trial, which must not return.

use pintos_user::syscall::{Call, NAME_MAX, PATH_MAX};
use test_support::KILLED;
use test_support::memory::{CODE, KERNEL, PAGE, VACANT, call_with_stack};

use crate::trial::{SCRATCH, SCRATCH_BYTES, Trial};

const SCRATCH_END: u32 = (SCRATCH + SCRATCH_BYTES) as u32;

const STRING_CALLS: [Call; 8] = [
    Call::Exec,
    Call::ExecForeground,
    Call::Rename,
    Call::Create,
    Call::Remove,
    Call::Open,
    Call::Chdir,
    Call::Mkdir,
];

impl Trial {
    pub fn make_last_call(&mut self) -> ! {
        self.log().predict_exit(KILLED);
        let result = match self.random.below(19) {
            0 => {
                let status = self.extreme();
                self.log().predict_exit(status as i32);
                self.call(Call::Exit, &[status])
            }
            1..3 => self.use_bad_stack(),
            3..8 => self.pass_bad_string(),
            8 => self.pass_bad_name_buffer(),
            9..13 => self.pass_bad_buffer(Call::Read),
            13 => self.pass_bad_object(),
            14 => self.start_thread_nowhere(),
            15 => {
                let arguments = [c"/missing".as_ptr() as u32, self.bad_address()];
                self.call(Call::Rename, &arguments)
            }
            _ => self.pass_bad_buffer(Call::Write),
        };
        panic!("survived with {result}: {}", self.log());
    }

    /// Returns an address that the process may neither read nor write.
    fn bad_address(&mut self) -> u32 {
        let pages = [
            0,
            CODE - PAGE,
            VACANT - PAGE,
            SCRATCH_END as usize,
            self.unmapped_address(),
            KERNEL - (4 << 20),
            KERNEL,
            KERNEL + 0x10_0000,
            usize::MAX - PAGE + 1,
        ];
        let anywhere = self.random.below(PAGE as u32);
        *self.random.pick(&pages) as u32 + self.random.pick(&[0, anywhere, PAGE as u32 - 1])
    }

    fn pass_bad_buffer(&mut self, which: Call) -> i32 {
        let fd = self.descriptor();
        let inside = 1 + self.random.below(SCRATCH_BYTES as u32);
        let length = 1 + self.random.below(2 * PAGE as u32);
        let (address, length) = match self.random.below(6) {
            0 => (SCRATCH_END - inside, inside + 1),
            1 => (SCRATCH_END - inside, self.extreme()),
            2 => (KERNEL as u32 - 4, 4 + length),
            3 if which == Call::Read => (CODE as u32 + inside, length),
            _ => (self.bad_address(), length),
        };
        self.call(which, &[fd, address, length])
    }

    fn pass_bad_object(&mut self) -> i32 {
        // A null pointer would only make the call fail.
        let addresses = [self.bad_address().max(1), CODE as u32];
        let arguments = [*self.random.pick(&addresses), 1];
        let which = *self.random.pick(&[Call::LockInit, Call::SemaInit]);
        self.call(which, &arguments)
    }

    /// Starts a thread at a bad address. Its fault kills the whole process.
    fn start_thread_nowhere(&mut self) -> i32 {
        // Unlike the other bad addresses, one in this thread's stack is good for another thread.
        let in_stack = |address: &u32| (KERNEL - (8 << 20)..KERNEL).contains(&(*address as usize));
        let stub = Some(self.bad_address())
            .filter(|it| !in_stack(it))
            .unwrap_or(0);
        let id = self.call(Call::ThreadCreate, &[stub]);
        self.call(Call::ThreadJoin, &[id as u32])
    }

    fn pass_bad_name_buffer(&mut self) -> i32 {
        let addresses = [
            self.bad_address(),
            CODE as u32,
            SCRATCH_END - NAME_MAX as u32,
        ];
        let arguments = [self.descriptor(), *self.random.pick(&addresses)];
        self.call(Call::Readdir, &arguments)
    }

    fn pass_bad_string(&mut self) -> i32 {
        self.scratch().fill(b'x');
        let unterminated = SCRATCH_END - 1 - self.random.below(PATH_MAX as u32);
        let address = if self.one_in(2) {
            unterminated
        } else {
            self.bad_address()
        };
        let which = *self.random.pick(&STRING_CALLS);
        self.call(which, &[address])
    }

    /// Makes a call whose number, or one of whose arguments, cannot be read from the stack.
    fn use_bad_stack(&mut self) -> i32 {
        let readable = 1 + self.random.below(15);
        let stack = match self.bad_address() {
            // The stack would grow to here, and its zeros would mean `halt`.
            address if (KERNEL - (8 << 20)..KERNEL).contains(&(address as usize)) => 0,
            address if self.one_in(2) => address,
            _ => SCRATCH_END - readable,
        };
        let frame = &mut self.scratch()[SCRATCH_BYTES - readable as usize..];
        frame.fill(0);
        frame[0] = Call::Write as u8;
        self.count([Call::Write as u32, stack, stack, stack]);
        // SAFETY: the call is a `write`, which leaves memory alone.
        unsafe { call_with_stack(stack as usize) }
    }
}
