//! Waits for input that can be cut short. Each is done on another thread.

use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use lvm::Interrupt;

use super::system::Input;

const POLL: Duration = Duration::from_millis(20);

/// A thread that answers one question at a time.
pub struct Waiter<Question, Answer> {
    questions: Sender<Question>,
    answers: Receiver<io::Result<Answer>>,
    is_waiting: bool,
}

impl<Question: Send + 'static, Answer: Send + 'static> Waiter<Question, Answer> {
    pub fn start(mut answer: impl FnMut(Question) -> io::Result<Answer> + Send + 'static) -> Self {
        let ((questions, asked), (answered, answers)) = (mpsc::channel(), mpsc::channel());
        std::thread::spawn(move || asked.into_iter().try_for_each(|it| answered.send(answer(it))));
        Self { questions, answers, is_waiting: false }
    }

    /// If the last wait was cut short, this one gives its answer, and `question` is not asked.
    pub fn ask(&mut self, question: Question, gives_up: impl Fn() -> bool) -> io::Result<Answer> {
        if !std::mem::replace(&mut self.is_waiting, true) {
            self.questions.send(question).or(Err(io::ErrorKind::BrokenPipe))?;
        }
        while !gives_up() {
            match self.answers.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) => {}
                answer => {
                    self.is_waiting = false;
                    return answer.map_err(io::Error::other)?;
                }
            }
        }
        Err(io::Error::other("the run was stopped"))
    }
}

/// The standard input.
pub struct StoppableInput {
    interrupt: Interrupt,
    /// It is asked for so many bytes. A program that reads nothing needs no thread.
    reader: Option<Waiter<usize, Vec<u8>>>,
    unread: io::Cursor<Vec<u8>>,
}

impl StoppableInput {
    pub fn new(interrupt: Interrupt) -> Self {
        Self { interrupt, reader: None, unread: io::Cursor::default() }
    }
}

impl Read for StoppableInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let length @ 1.. = self.unread.read(buffer)? {
            return Ok(length);
        }
        let reader = self.reader.get_or_insert_with(|| {
            Waiter::start(|most| {
                let mut bytes = vec![0; most];
                let length = Input.read(&mut bytes)?;
                bytes.truncate(length);
                Ok(bytes)
            })
        });
        self.unread = io::Cursor::new(reader.ask(buffer.len(), || self.interrupt.is_raised())?);
        self.unread.read(buffer)
    }
}
