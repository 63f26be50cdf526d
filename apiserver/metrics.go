package apiserver

import (
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/registry"
)

// metrics reads the registry's figures when it is scraped.
func metrics(r *registry.Registry, more prometheus.Collector) rest.Handler {
	all := prometheus.NewRegistry()
	all.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { collect(r, out) }),
	)
	if more != nil {
		all.MustRegister(more)
	}
	handler := promhttp.HandlerFor(all, promhttp.HandlerOpts{})
	return func(w http.ResponseWriter, request *rest.Request) error {
		handler.ServeHTTP(w, request.Request)
		return nil
	}
}

func collect(r *registry.Registry, out chan<- prometheus.Metric) {
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	var labels prometheus.Labels
	send := func(kind prometheus.ValueType, name, help string, value float64) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("trustlog_"+name, help, nil, labels), kind, value)
	}
	oneIf := map[bool]float64{true: 1}

	var published uint64
	if head, err := r.Published(); err == nil {
		published = head.Tree().Size
	}
	send(gauge, "log_size", "Entries in the log.", float64(r.Head().Tree().Size))
	send(gauge, "published_size", "Entries under the newest checkpoint that meets the quorum.", float64(published))
	send(gauge, "scorer_lag_entries", "Entries that the scorer has yet to apply.", float64(r.Unscored()))
	send(gauge, "ready", "1 if writes are taken.", oneIf[r.Ready() == nil])

	for _, w := range r.Witnesses() {
		labels = prometheus.Labels{"witness": strings.ToValidUTF8(w.Name, "?")}
		send(gauge, "witness_up", "1 if the witness cosigned when it last answered or timed out.", oneIf[w.Err == nil && w.Size > 0])
		send(gauge, "witness_size", "The size that the witness last cosigned.", float64(w.Size))
		send(gauge, "witness_cosigned_timestamp_seconds", "When the witness last cosigned, or 0.", float64(max(w.Cosigned.Unix(), 0)))
		send(gauge, "witness_latency_seconds", "How long the last request took, or the current one if it is slower.", w.Latency.Seconds())
		send(counter, "witness_failures_total", "Requests that ended with no valid cosignature.", float64(w.Failures))
	}
}
