package discord

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"net/http"
	"runtime"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/signoff-bot/signoff/notifiers"
)

const (
	opDispatch       = 0
	opHeartbeat      = 1
	opIdentify       = 2
	opResume         = 6
	opReconnect      = 7
	opInvalidSession = 9
	opHello          = 10
	opHeartbeatAck   = 11

	handshakeLimit = 15 * time.Second
	packetLimit    = 8 << 20
	// mostFailures in a row show that a session's own address is gone.
	mostFailures = 3
)

// A session is Signoff's side of the gateway, across connections. It is written
// here because the library ignores the address to resume at, waits for six
// heartbeats on a dead socket, and tells close codes only to a global logger.
type session struct {
	token      string
	onReady    func()
	onInteract func(raw []byte)

	// resumeURL is empty when there is nothing to resume.
	id, resumeURL string
	seq           *int64
	failures      int
}

type packet struct {
	Op   int             `json:"op"`
	Seq  *int64          `json:"s"`
	Type string          `json:"t"`
	Data json.RawMessage `json:"d"`
}

type outgoing[T any] struct {
	Op   int `json:"op"`
	Data T   `json:"d"`
}

// identity asks for no intents: interactions need none.
type identity struct {
	Token      string            `json:"token"`
	Intents    int               `json:"intents"`
	Properties map[string]string `json:"properties"`
}

type resumption struct {
	Token   string `json:"token"`
	Session string `json:"session_id"`
	Seq     *int64 `json:"seq"`
}

// connect returns when one connection has ended, and says whether Discord had
// accepted it. It ends without a close frame, which keeps the session alive.
func (s *session) connect(ctx context.Context, address string) (established bool, err error) {
	defer func() { s.learn(established, err) }()
	dialer := websocket.Dialer{Proxy: http.ProxyFromEnvironment, HandshakeTimeout: handshakeLimit}
	address = strings.TrimRight(address, "/") + "/?encoding=json&v=" + discordgo.APIVersion
	socket, answer, err := dialer.DialContext(ctx, address, nil)
	if answer != nil {
		_ = answer.Body.Close()
	}
	if err != nil {
		return false, notifiers.Unreachable(err)
	}
	defer func() { _ = socket.Close() }()
	socket.SetReadLimit(packetLimit)
	c := &connection{session: s, socket: socket, acked: true}
	err = c.run(ctx)
	return c.established, err
}

// learn forgets a session that cannot be resumed.
func (s *session) learn(established bool, err error) {
	s.failures++
	if established {
		s.failures = 0
	}
	code := closeCode(err)
	if errors.Is(err, errSessionOver) || s.failures >= mostFailures || code == 4004 || code == 4007 || code >= 4009 && code <= 4014 {
		s.resumeURL = ""
		s.seq = nil
	}
}

var errSessionOver = errors.New("the session has ended")

// A connection is one socket of a session. Only run's goroutine uses it.
type connection struct {
	*session
	socket      *websocket.Conn
	established bool
	interval    time.Duration
	nextBeat    <-chan time.Time
	// acked is set if the last heartbeat was answered.
	acked bool
}

func (c *connection) run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	packets := make(chan packet)
	go func() { stop(readPackets(ctx, c.socket, packets)) }()
	handshake := time.After(handshakeLimit)
	for {
		var err error
		select {
		case p := <-packets:
			err = c.handle(p)
		case <-c.nextBeat:
			err = c.beat()
		case <-handshake:
			if !c.established {
				err = errors.New("the gateway did not finish its handshake")
			}
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
		if err != nil {
			return err
		}
	}
}

func readPackets(ctx context.Context, socket *websocket.Conn, packets chan<- packet) error {
	for {
		var p packet
		if err := socket.ReadJSON(&p); err != nil {
			return err
		}
		select {
		case packets <- p:
		case <-ctx.Done():
			return nil
		}
	}
}

func send[T any](c *connection, op int, data T) error {
	_ = c.socket.SetWriteDeadline(time.Now().Add(handshakeLimit)) // The write reports what is wrong.
	return c.socket.WriteJSON(outgoing[T]{Op: op, Data: data})
}

func (c *connection) beat() error {
	if !c.acked {
		return errors.New("a heartbeat went unanswered")
	}
	c.acked = false
	c.nextBeat = time.After(c.interval)
	return send(c, opHeartbeat, c.seq)
}

func (c *connection) handle(p packet) error {
	switch p.Op {
	case opHello:
		return c.greet(p.Data)
	case opHeartbeat:
		return send(c, opHeartbeat, c.seq)
	case opHeartbeatAck:
		c.acked = true
	case opReconnect:
		return errors.New("the gateway asked for a new connection")
	case opInvalidSession:
		if string(p.Data) == "true" {
			return errors.New("the gateway asked to resume")
		}
		return errSessionOver
	case opDispatch:
		return c.dispatch(p)
	}
	return nil
}

func (c *connection) greet(data []byte) error {
	var hello struct {
		Milliseconds float64 `json:"heartbeat_interval"`
	}
	if json.Unmarshal(data, &hello) != nil || hello.Milliseconds < 1 {
		return errors.New("the gateway named no heartbeat interval")
	}
	c.interval = time.Duration(hello.Milliseconds) * time.Millisecond
	c.nextBeat = time.After(rand.N(c.interval))
	if c.resumeURL != "" {
		return send(c, opResume, resumption{Token: c.token, Session: c.id, Seq: c.seq})
	}
	properties := map[string]string{"os": runtime.GOOS, "browser": "signoff", "device": "signoff"}
	return send(c, opIdentify, identity{Token: c.token, Properties: properties})
}

func (c *connection) dispatch(p packet) error {
	if p.Seq != nil {
		c.seq = p.Seq
	}
	switch p.Type {
	case "READY":
		var ready struct {
			Session   string `json:"session_id"`
			ResumeURL string `json:"resume_gateway_url"`
		}
		if err := json.Unmarshal(p.Data, &ready); err != nil {
			return err
		}
		c.id = ready.Session
		c.resumeURL = ready.ResumeURL
		c.established = true
		c.onReady()
	case "RESUMED":
		c.established = true
	case "INTERACTION_CREATE":
		c.onInteract(p.Data)
	}
	return nil
}
