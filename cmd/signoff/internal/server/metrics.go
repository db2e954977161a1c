package server

import (
	"context"
	"errors"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/signoff-bot/signoff/approvals"
	"github.com/signoff-bot/signoff/approvals/store"
)

// metrics have no label that a requester chooses, so /metrics needs no key and
// cannot be made to grow.
type metrics struct {
	requests       prometheus.Counter
	outcomes       *prometheus.CounterVec
	timeToDecision prometheus.Histogram
	attempts       *prometheus.CounterVec
	failures       *prometheus.CounterVec
}

var outcomes = approvals.Outcomes()

func newMetrics() *metrics {
	counter := func(name, help, label string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	return &metrics{
		requests: prometheus.NewCounter(prometheus.CounterOpts{Name: "signoff_requests_total", Help: "Approvals created."}),
		outcomes: counter("signoff_outcomes_total", "Outcomes, and requests for changes.", "outcome"),
		attempts: counter("signoff_delivery_attempts_total", "Attempts to send.", "channel"),
		failures: counter("signoff_delivery_failures_total", "Attempts to send that failed.", "channel"),
		timeToDecision: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "signoff_time_to_decision_seconds", Help: "From a request to a person's approval or rejection.",
			Buckets: []float64{10, 60, 300, 900, 3600, 4 * 3600, 24 * 3600, 7 * 24 * 3600},
		}),
	}
}

func (m *metrics) event(a *approvals.Approval, e *approvals.Event) {
	if e.Type == approvals.EventCreated {
		m.requests.Inc()
	} else if slices.Contains(outcomes, e.Type) {
		m.outcomes.WithLabelValues(string(e.Type)).Inc()
	}
	if (e.Type == approvals.EventApproved || e.Type == approvals.EventRejected) && e.By.Kind == approvals.ActorPerson {
		m.timeToDecision.Observe(e.At.Sub(a.CreatedAt).Seconds())
	}
}

func (m *metrics) attempt(channel string, err error) {
	m.attempts.WithLabelValues(channel).Inc()
	if err != nil {
		m.failures.WithLabelValues(channel).Inc()
	}
}

// handler starts each series at zero, so that the first failure shows as a rise.
func (m *metrics) handler(service *approvals.Service, outbox *approvals.Outbox, couriers map[string]approvals.Courier) http.Handler {
	for channel := range couriers {
		m.attempts.WithLabelValues(channel)
		m.failures.WithLabelValues(channel)
	}
	for _, outcome := range outcomes {
		m.outcomes.WithLabelValues(string(outcome))
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		m.requests, m.outcomes, m.timeToDecision, m.attempts, m.failures, storeGauges{service, outbox},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// storeGauges asks the store at each scrape.
type storeGauges struct {
	service *approvals.Service
	outbox  *approvals.Outbox
}

func gauge(name, help string) *prometheus.Desc { return prometheus.NewDesc(name, help, nil, nil) }

const unanswered = " NaN if the store does not answer."

var (
	storeReady    = gauge("signoff_store_ready", "1 if the store answers and takes changes, else 0.")
	storeFull     = gauge("signoff_store_full", "1 if the store has no room for changes, else 0.")
	storeOutdated = gauge("signoff_store_outdated", "Approvals that are still in an earlier storage format."+unanswered)
	outboxDepth   = gauge("signoff_outbox_depth", "Jobs that are due and that no replica has taken."+unanswered)
	outboxAge     = gauge("signoff_outbox_age_seconds", "How long the oldest of them has waited."+unanswered)
	outboxParked  = gauge("signoff_outbox_parked", "Messages that wait for a slow or failing destination."+unanswered)
	outboxInLine  = gauge("signoff_outbox_in_line", "Messages that this replica is sending, or has next in line.")
)

func (storeGauges) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{storeReady, storeFull, storeOutdated, outboxDepth, outboxAge, outboxParked, outboxInLine} {
		out <- desc
	}
}

func (g storeGauges) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	set := func(desc *prometheus.Desc, value float64) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value)
	}
	backlog, err := g.outbox.Backlog(ctx)
	known := func(value float64) float64 {
		if err != nil {
			return math.NaN()
		}
		return value
	}
	var age time.Duration
	if backlog.Jobs > 0 {
		age = time.Since(backlog.Oldest)
	}
	set(outboxDepth, known(float64(backlog.Jobs)))
	set(outboxParked, known(float64(backlog.Parked)))
	set(outboxInLine, float64(backlog.InLine))
	set(storeOutdated, known(float64(backlog.Outdated)))
	set(outboxAge, known(age.Seconds()))

	trouble := g.service.Ready(ctx)
	set(storeReady, oneIf(trouble == nil))
	set(storeFull, oneIf(errors.Is(trouble, store.ErrFull)))
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
