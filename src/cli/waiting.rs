//! Cancellable input. Each blocking read runs on another thread, so that the caller can stop waiting for it.

use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use lvm::Interrupt;

use super::system::Input;

const POLL: Duration = Duration::from_millis(20);

/// A worker thread that handles one blocking request at a time.
pub struct Worker<Question, Answer> {
    questions: Sender<Question>,
    answers: Receiver<io::Result<Answer>>,
    is_waiting: bool,
}

impl<Question: Send + 'static, Answer: Send + 'static> Worker<Question, Answer> {
    pub fn start(mut answer: impl FnMut(Question) -> io::Result<Answer> + Send + 'static) -> Self {
        let ((questions, asked), (answered, answers)) = (mpsc::channel(), mpsc::channel());
        std::thread::spawn(move || asked.into_iter().try_for_each(|it| answered.send(answer(it))));
        Self { questions, answers, is_waiting: false }
    }

    /// Sends `question` and waits for the answer, or until `is_cancelled` returns true. If the previous
    /// wait was cancelled, this call waits for that answer instead, and `question` is not sent.
    pub fn ask(
        &mut self,
        question: Question,
        is_cancelled: impl Fn() -> bool,
    ) -> io::Result<Answer> {
        if !std::mem::replace(&mut self.is_waiting, true) {
            self.questions.send(question).or(Err(io::ErrorKind::BrokenPipe))?;
        }
        while !is_cancelled() {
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

/// The standard input, with reads that an interrupt can cancel.
pub struct StoppableInput {
    interrupt: Interrupt,
    /// The reading thread, which takes a maximum byte count. It is started by the first read.
    reader: Option<Worker<usize, Vec<u8>>>,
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
            Worker::start(|most| {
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
