//! Starts the program, and talks to it as a client would.

mod database;
pub mod relay;
mod replica;
pub mod s3;
pub mod scenes;

use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use reqwest::Response;
use serde_json::Value;
use tempfile::TempDir;

pub use replica::Replica;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_heatwrap");

/// A database and a store, which replicas share.
pub struct Fleet {
    pub directory: TempDir,
    pub database: Option<String>,
    pub s3: Option<s3::S3>,
}

impl Fleet {
    /// On the database and the store that the environment chooses.
    pub async fn new() -> Self {
        if std::env::var("HEATWRAP_TEST_STORE").is_ok_and(|store| store == "s3") {
            return Self::on_s3().await;
        }
        Self { database: database::scratch_url().await, ..Self::embedded() }
    }

    pub async fn on_s3() -> Self {
        let fleet = Self::embedded();
        let s3 = s3::S3::start(&fleet.path("s3")).await;
        Self { database: database::scratch_url().await, s3: Some(s3), ..fleet }
    }

    pub fn embedded() -> Self {
        Self { directory: TempDir::new().unwrap(), database: None, s3: None }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub async fn start(&self, flags: &str) -> Replica {
        self.start_as(program(), flags).await
    }

    pub async fn start_as(&self, command: Command, flags: &str) -> Replica {
        Replica::start(self.configure(command, flags)).await
    }

    /// Makes `command` serve this fleet.
    pub fn configure(&self, mut command: Command, flags: &str) -> Command {
        command.arg("serve").args(flags.split_whitespace());
        command.env("HEATWRAP_DATA_DIR", self.path("data")).env("HEATWRAP_LISTEN", "127.0.0.1:0");
        command.envs(self.database.iter().map(|url| ("HEATWRAP_DATABASE_URL", url)));
        command.envs(self.s3.iter().flat_map(s3::S3::environment));
        command
    }

    /// The stored files of one kind: `uploads`, `pieces`, `meshes` or `spool`.
    pub fn files(&self, kind: &str) -> Vec<PathBuf> {
        let mut files = files_under(self.directory.path());
        files.retain(|file| file.parent().unwrap().ends_with(kind));
        files
    }

    pub fn set_store(&self, mood: s3::Mood) {
        self.s3.as_ref().unwrap().set(mood);
    }
}

/// One replica on a fleet of its own.
pub async fn serve(flags: &str) -> (Fleet, Replica) {
    let fleet = Fleet::new().await;
    let replica = fleet.start(flags).await;
    (fleet, replica)
}

/// The program, with nothing of the developer's environment: no keys, no proxies.
pub fn program() -> Command {
    let mut command = Command::new(PROGRAM);
    command.env_clear();
    command
}

/// A shell that runs `script` in `directory`, and finds the program as `heatwrap`.
pub fn shell(script: &str, directory: &Path) -> Command {
    let path = format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-ec", script]).env_clear().env("PATH", path).current_dir(directory);
    shell
}

/// A process that does not outlive its test.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, name: &str) {
        assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.0.id())]).status().unwrap().success());
    }

    pub async fn exit(&mut self) -> ExitStatus {
        until(async || self.0.try_wait().unwrap()).await
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Polls until `found` gives something. The limit only ends a test that hangs; it measures nothing.
pub async fn until<T>(mut found: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = found().await {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "what the test waited for never happened");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub fn files_under(directory: &Path) -> Vec<PathBuf> {
    let entries = directory.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

/// What `heatwrap example` writes for these arguments.
pub fn example(arguments: &str) -> Vec<u8> {
    let output = program().arg("example").args(arguments.split(' ')).output().unwrap();
    assert!(output.status.success());
    output.stdout
}

/// The quickest job: a 2-D cloud as text.
pub fn flower() -> Vec<u8> {
    example("flower")
}

/// A small 3-D cloud as PLY.
pub fn sphere() -> Vec<u8> {
    example("sphere --points 1000")
}

/// Asserts that the reply is this problem, and returns its detail.
pub async fn problem(response: Response, status: u16, code: &str) -> String {
    let (got, kind) = (response.status().as_u16(), header(&response, "content-type"));
    let body: Value = response.json().await.unwrap();
    assert_eq!((got, body["code"].as_str()), (status, Some(code)), "{body}");
    assert_eq!((kind.as_str(), &body["status"]), ("application/problem+json", &status.into()));
    body["detail"].as_str().unwrap().to_owned()
}

pub fn header(response: &Response, name: &str) -> String {
    response.headers().get(name).map(|value| value.to_str().unwrap().to_owned()).unwrap_or_default()
}
