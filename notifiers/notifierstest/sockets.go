package notifierstest

import (
	"net/http"
	"slices"
	"strings"

	"github.com/gorilla/websocket"
)

// Sockets are the WebSocket connections that Signoff has made to a platform.
type Sockets struct {
	platform *Platform
	open     []*websocket.Conn
	// URL is where to connect.
	URL string
}

// HandleSockets sends hello to each new connection, and passes on what it says.
// One takes events once receive has returned true, or at once if eager.
func (p *Platform) HandleSockets(hello Object, eager bool, receive func(conn *websocket.Conn, message []byte) (ready bool)) *Sockets {
	s := &Sockets{platform: p, URL: strings.Replace(p.URL, "http", "ws", 1) + "/socket/"}
	upgrader := websocket.Upgrader{CheckOrigin: func(*http.Request) bool { return true }}
	p.Mux.HandleFunc("/socket/", func(w http.ResponseWriter, r *http.Request) {
		conn, err := upgrader.Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer p.Update(func() {
			s.open = slices.DeleteFunc(s.open, func(other *websocket.Conn) bool { return other == conn })
			_ = conn.Close()
		})
		s.Write(conn, hello)
		for ready := eager; err == nil; {
			if ready {
				p.Update(func() { s.open = append(s.open, conn) })
			}
			var message []byte
			_, message, err = conn.ReadMessage()
			if err == nil {
				ready = receive(conn, message)
			}
		}
	})
	return s
}

// Write sends a message on one connection.
func (s *Sockets) Write(conn *websocket.Conn, message Object) {
	s.platform.Update(func() { _ = conn.WriteJSON(message) })
}

// Await returns the connections, once there is one.
func (s *Sockets) Await() (open []*websocket.Conn) {
	s.platform.TB.Helper()
	s.platform.Await("Signoff to open a socket", func() bool {
		open = slices.Clone(s.open)
		return len(open) > 0
	})
	return open
}

// Close ends the connections with a close code, and forgets them.
func (s *Sockets) Close(code int) {
	s.platform.Update(func() {
		for _, conn := range s.open {
			_ = conn.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(code, ""))
			_ = conn.Close()
		}
		s.open = nil
	})
}
