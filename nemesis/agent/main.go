package agent

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"net/rpc"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/internal/quickstart"
	"github.com/splitvote/splitvote/nemesis/agent/clock"
)

const (
	// orphanTimeout ends an agent whose harness died before it connected.
	orphanTimeout    = time.Minute
	greetingTimeout  = 5 * time.Second
	maxGreetings     = 16
	serviceName      = "Agent"
	greetingAccepted = '!'
)

func init() {
	if len(os.Args) != 2 || os.Args[1] != Arg {
		return
	}
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "splitvote agent:", err)
		os.Exit(2)
	}
	os.Exit(0)
}

// run serves one harness, and takes the server down when it goes away.
func run() error {
	token, address, dir := os.Getenv(TokenVariable), os.Getenv(ListenVariable), os.Getenv(DirVariable)
	if token == "" || address == "" || dir == "" {
		return fmt.Errorf("%s, %s and %s must be set", TokenVariable, ListenVariable, DirVariable)
	}
	if err := errors.Join(os.Unsetenv(TokenVariable), quickstart.Restore(), leaveImageDir()); err != nil {
		return err
	}
	runtime.GOMAXPROCS(1) // the agent only waits for I/O, and spare threads would spin on the servers' cores
	children.adoptOrphans()
	// An agent ends with its harness, and leaves it to that whether a hang-up matters.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer stop()

	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	defer listener.Close()
	fmt.Println(listener.Addr())
	for greeted := greetAll(listener, token); ctx.Err() == nil; {
		var conn net.Conn
		select {
		case conn = <-greeted:
		case <-ctx.Done():
			return nil
		case <-time.After(orphanTimeout):
			return errors.New("no harness connected")
		}
		if again, err := serve(ctx, conn, dir); err != nil || !again {
			return err
		}
		for _, leftover := range []string{dataDir, storeDir, configDir, clockFile, clockFile + clock.SeenSuffix} {
			if err := os.RemoveAll(filepath.Join(dir, leftover)); err != nil {
				return err
			}
		}
	}
	return nil
}

// serve lasts as long as the connection, and reports whether the harness will be back for another run.
func serve(ctx context.Context, conn net.Conn, dir string) (again bool, err error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	s, server := &service{h: newHost(ctx, dir)}, rpc.NewServer()
	if err := server.RegisterName(serviceName, s); err != nil {
		return false, err
	}
	go server.ServeConn(watched{conn, hangUp})
	<-ctx.Done()
	return s.recycled.Load(), s.h.close()
}

// watched tells of the end of the connection at once. net/rpc would first wait
// for the calls in progress, and some of those wait for this.
type watched struct {
	net.Conn
	hangUp func()
}

func (w watched) Read(b []byte) (int, error) {
	n, err := w.Conn.Read(b)
	if err != nil {
		w.hangUp()
	}
	return n, err
}

// greetAll yields the connections that present the token.
func greetAll(listener net.Listener, token string) <-chan net.Conn {
	greeted, slots := make(chan net.Conn), make(chan struct{}, maxGreetings)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			slots <- struct{}{}
			go func() {
				if greet(conn, token) {
					greeted <- conn
				} else {
					_ = conn.Close()
				}
				<-slots
			}()
		}
	}()
	return greeted
}

func greet(conn net.Conn, token string) bool {
	_ = conn.SetDeadline(time.Now().Add(greetingTimeout))
	offered := make([]byte, len(token))
	if _, err := io.ReadFull(conn, offered); err != nil || subtle.ConstantTimeCompare(offered, []byte(token)) != 1 {
		return false
	}
	_, err := conn.Write([]byte{greetingAccepted})
	return err == nil && conn.SetDeadline(time.Time{}) == nil
}
