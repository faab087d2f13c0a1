package nemesis_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/clock"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// The witness is a server that does what it is told and says what happened, so
// that each fault is observed from outside the harness. Its messages are a
// length byte, a type byte and text.
const witnessArg = "witness"

var witnessFraming = &rule.Framing{LengthSize: 1, Uncounted: 1, TypeAt: 1, Types: map[string]byte{"order": 'o', "red": 'r', "blue": 'b'}}

func init() {
	if len(os.Args) < 4 || os.Args[1] != witnessArg {
		return
	}
	w := &witness{dir: os.Args[3], peers: map[string]string{}, conns: map[string]net.Conn{}, now: clock.Hook(), born: time.Now()}
	for _, peer := range os.Args[4:] {
		name, addr, _ := strings.Cut(peer, "=")
		w.peers[name] = addr
	}
	terminated := make(chan os.Signal, 1)
	signal.Notify(terminated, syscall.SIGTERM)
	go func() {
		<-terminated
		fmt.Print("goodbye")
		os.Exit(0)
	}()
	listener, err := net.Listen("tcp", os.Args[2])
	for err == nil {
		var conn net.Conn
		if conn, err = listener.Accept(); err == nil {
			go w.serve(conn)
		}
	}
	panic(err)
}

type witness struct {
	dir   string
	peers map[string]string
	now   func() time.Time
	born  time.Time

	mu    sync.Mutex
	conns map[string]net.Conn
	inbox []string
}

func frame(kind byte, text string) []byte { return append([]byte{byte(1 + len(text)), kind}, text...) }

func (w *witness) serve(conn net.Conn) {
	defer conn.Close()
	for in := bufio.NewReader(conn); ; {
		body, err := readFrame(in)
		if err != nil {
			return
		}
		if body[0] != 'o' {
			w.mu.Lock()
			w.inbox = append(w.inbox, strings.TrimSpace(string(body[1:])))
			w.mu.Unlock()
			continue
		}
		answer, err := w.obey(strings.Fields(string(body[1:])))
		if err != nil {
			answer = err.Error()
		}
		_, _ = conn.Write(frame('a', answer))
	}
}

func (w *witness) obey(words []string) (string, error) {
	switch words[0] {
	case "born":
		return fmt.Sprint(w.born.UnixNano()), nil
	case "skew":
		time.Sleep(20 * time.Millisecond) // the hook polls
		return time.Until(w.now()).Round(time.Millisecond).String(), nil
	case "say":
		fmt.Println(words[1])
		return "ok", nil
	case "vfork":
		go vfork()
		return "ok", nil
	case "exit":
		os.Exit(7)
	case "inbox":
		w.mu.Lock()
		defer w.mu.Unlock()
		return strings.Join(w.inbox, " "), nil
	case "ping": // over a new connection
		return order(w.peers[words[1]], "say pinged", 400*time.Millisecond)
	case "send":
		return "ok", w.send(words[1], words[2:])
	case "read":
		content, err := os.ReadFile(filepath.Join(w.dir, "file"))
		return string(content), err
	case "grow":
		return "ok", w.write(fmt.Sprint(time.Now().UnixNano()), "x", true)
	case "write", "sync":
		return "ok", w.write("file", words[1], words[0] == "sync")
	}
	return "", errors.New("unknown order")
}

// send keeps its connection. Each word is a message of 200 bytes whose type is its first letter.
func (w *witness) send(peer string, words []string) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.conns[peer] == nil {
		if w.conns[peer], err = net.Dial("tcp", w.peers[peer]); err != nil {
			return err
		}
	}
	var frames []byte
	for _, word := range words {
		frames = append(frames, frame(word[0], fmt.Sprintf("%-198s", word))...)
	}
	if _, err = w.conns[peer].Write(frames); err != nil {
		delete(w.conns, peer)
	}
	return err
}

func (w *witness) write(name, text string, sync bool) error {
	for i, path := range []string{filepath.Join(w.dir, name), w.dir} {
		f, err := os.OpenFile(path, []int{os.O_WRONLY | os.O_CREATE, os.O_RDONLY}[i], 0o600)
		if err != nil {
			return err
		}
		if i == 0 {
			_, err = f.WriteString(text)
		}
		if err == nil && sync {
			err = f.Sync()
		}
		if err = errors.Join(err, f.Close()); err != nil {
			return err
		}
	}
	return nil
}

func order(addr, text string, timeout time.Duration) (string, error) {
	conn, err := net.DialTimeout("tcp", addr, timeout)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(timeout))
	if _, err := conn.Write(frame('o', text)); err != nil {
		return "", err
	}
	body, err := readFrame(bufio.NewReader(conn))
	if err != nil {
		return "", err
	}
	return string(body[1:]), nil
}

func readFrame(in *bufio.Reader) ([]byte, error) {
	size, err := in.ReadByte()
	body := make([]byte, size)
	if err == nil {
		_, err = io.ReadFull(in, body)
	}
	return body, err
}
