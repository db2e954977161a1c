package discordtest

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/gorilla/websocket"

	fake "github.com/signoff-bot/signoff/notifiers/notifierstest"
)

// A session outlives its connections, and replays what one missed.
type session struct {
	id string
	// conn is nil between connections.
	conn *websocket.Conn
	// sent are the dispatches so far. One's sequence number is its index plus 1.
	sent []fake.Object
	// away is set when the fake has ended a connection that it expects back.
	away bool
	// deaf is a connection that looks open, and on which nothing arrives.
	deaf *websocket.Conn
}

// send runs under the platform's lock.
func (s *session) send(name string, data fake.Object) {
	packet := fake.Object{"op": 0, "s": len(s.sent) + 1, "t": name, "d": data}
	s.sent = append(s.sent, packet)
	if s.conn != nil {
		_ = s.conn.WriteJSON(packet)
	}
}

// HeartbeatEvery sets the interval that new connections are told.
func (d *Discord) HeartbeatEvery(interval time.Duration) {
	d.Update(func() { d.hello["heartbeat_interval"] = interval.Milliseconds() })
}

// AskToReconnect sends opcode 7. What happens next reaches Signoff only if it resumes.
func (d *Discord) AskToReconnect() {
	d.leave(func(s *session) { _ = s.conn.WriteJSON(fake.Object{"op": 7}) })
}

// GoDeaf leaves the connection open, and sends nothing more on it.
func (d *Discord) GoDeaf() { d.leave(func(s *session) { s.deaf = s.conn }) }

// ForgetSession asks Signoff to reconnect, and then refuses to resume.
func (d *Discord) ForgetSession() {
	d.leave(func(s *session) {
		_ = s.conn.WriteJSON(fake.Object{"op": 7})
		d.session = nil
	})
}

func (d *Discord) leave(how func(*session)) {
	d.TB.Helper()
	d.Await("a gateway session", func() bool { return d.session != nil && d.session.conn != nil })
	d.Update(func() {
		s := d.session
		how(s)
		s.conn = nil
		s.away = true
	})
}

// awaitSession returns when an event would reach Signoff, at once or on resuming.
func (d *Discord) awaitSession() {
	d.TB.Helper()
	var away bool
	d.Await("a gateway session", func() bool {
		away = d.session != nil && d.session.away
		return d.session != nil
	})
	if !away {
		d.Sockets.Await()
	}
}

func (d *Discord) dispatch(event fake.Object) {
	d.Update(func() { d.session.send("INTERACTION_CREATE", event) })
}

type greeting struct {
	Token   string `json:"token"`
	Intents int    `json:"intents"`
	Session string `json:"session_id"`
	Seq     int    `json:"seq"`
}

func (d *Discord) hear(conn *websocket.Conn, message []byte) (ready bool) {
	const identify, resume = 2, 6
	var packet struct {
		Op   int             `json:"op"`
		Data json.RawMessage `json:"d"`
	}
	if json.Unmarshal(message, &packet) != nil || !slices.Contains([]int{identify, resume}, packet.Op) {
		d.Update(func() {
			if d.session == nil || d.session.deaf != conn {
				_ = conn.WriteJSON(fake.Object{"op": 11})
			}
		})
		return false
	}
	if packet.Op == identify {
		d.Identifies.Add(1)
	}
	var hello greeting
	if json.Unmarshal(packet.Data, &hello) != nil || hello.Token != "Bot "+BotToken || hello.Intents != 0 {
		_ = conn.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(4004, ""), time.Time{})
		return false
	}
	if packet.Op == resume {
		return d.resume(conn, hello)
	}
	id := d.NewID()
	d.Update(func() {
		d.session = &session{id: id, conn: conn}
		d.session.send("READY", fake.Object{"session_id": id, "resume_gateway_url": d.Sockets.URL, "user": fake.Object{"id": ApplicationID}})
	})
	return true
}

func (d *Discord) resume(conn *websocket.Conn, hello greeting) (resumed bool) {
	d.Update(func() {
		s := d.session
		resumed = s != nil && s.id == hello.Session && hello.Seq >= 1 && hello.Seq <= len(s.sent)
		if !resumed {
			_ = conn.WriteJSON(fake.Object{"op": 9, "d": false})
			return
		}
		for _, missed := range s.sent[hello.Seq:] {
			_ = conn.WriteJSON(missed)
		}
		s.conn = conn
		s.away = false
		s.send("RESUMED", fake.Object{})
	})
	return resumed
}
