//! A link on loopback between a client and a server, on which a test can make things go wrong.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

/// What happens to each connection.
#[derive(Clone, Copy)]
pub enum Link {
    Sound,
    /// Broken once this many bytes have gone one way.
    CutAfter(usize),
    /// This byte of the replies is changed.
    Corrupt(usize),
    /// Requests move at this many bytes a second.
    Slow(usize),
    /// The server is never asked, and the reply is a page with this status.
    Page(u16),
    /// As a proxy does, it answers 413 to a request that promises more than this many bytes.
    Limit(usize),
}

pub struct Relay {
    pub address: String,
    link: Arc<Mutex<Link>>,
    /// All that clients have sent.
    sent: Arc<Mutex<Vec<u8>>>,
}

impl Relay {
    pub async fn to(server: &str, link: Link) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let relay = Self { address, link: Arc::new(Mutex::new(link)), sent: Arc::default() };
        let (server, link, sent) = (server.to_owned(), relay.link.clone(), relay.sent.clone());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(converse(client, server.clone(), link.clone(), sent.clone()));
            }
        });
        relay
    }

    pub fn set(&self, link: Link) {
        *self.link.lock().unwrap() = link;
    }

    pub fn sent_bytes(&self) -> usize {
        self.sent.lock().unwrap().len()
    }

    /// How often clients have sent these words.
    pub fn count(&self, words: &str) -> usize {
        memchr::memmem::find_iter(&self.sent.lock().unwrap(), words).count()
    }
}

async fn converse(mut client: TcpStream, server: String, link: Arc<Mutex<Link>>, sent: Arc<Mutex<Vec<u8>>>) {
    let Ok(mut server) = TcpStream::connect(server).await else { return };
    let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
    let refusal = tokio::select! {
        refusal = carry(from_client, to_server, &link, Some(&sent)) => refusal,
        _ = carry(from_server, to_client, &link, None) => None,
    };
    if let Some(status) = refusal {
        let page = format!("HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: 6\r\n\r\n<html>");
        let _ = client.write_all(page.as_bytes()).await;
        let _ = tokio::io::copy(&mut client, &mut tokio::io::sink()).await;
    }
}

/// Copies requests, which are kept in `sent`, or replies. Returns the status with which a request is refused.
async fn carry(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    link: &Mutex<Link>,
    sent: Option<&Mutex<Vec<u8>>>,
) -> Option<u16> {
    let (mut buffer, mut carried) = (vec![0; 64 << 10], 0);
    loop {
        let length = from.read(&mut buffer).await.ok().filter(|&length| length > 0)?;
        let (piece, link) = (&mut buffer[..length], *link.lock().unwrap());
        sent.inspect(|sent| sent.lock().unwrap().extend_from_slice(piece));
        match (link, sent) {
            (Link::CutAfter(limit), _) if carried + length > limit => {
                return to.write_all(&piece[..limit.saturating_sub(carried)]).await.ok().and(None);
            }
            (Link::Corrupt(at), None) if (carried..carried + length).contains(&at) => piece[at - carried] ^= 1,
            (Link::Slow(rate), Some(_)) => {
                tokio::time::sleep(Duration::from_secs_f64(length as f64 / rate as f64)).await
            }
            (Link::Page(status), Some(_)) => return Some(status),
            (Link::Limit(limit), Some(_)) if promised(piece).is_some_and(|bytes| bytes > limit) => return Some(413),
            _ => {}
        }
        to.write_all(piece).await.ok()?;
        carried += length;
    }
}

fn promised(head: &[u8]) -> Option<usize> {
    String::from_utf8_lossy(head).split_once("content-length: ")?.1.lines().next()?.parse().ok()
}
